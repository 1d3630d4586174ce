//! Methods whose coefficients are swept.

use inphase::{Status, Value};

use crate::{
    own_methods::{oscillator, study},
    support::{Device, close, column, first, refused},
};

const TWO_STAGES: &str = "a = [[], ['p']]\nb = ['1 - 1/(2*p)', '1/(2*p)']";
const THETA: &str = "a = [['p']]\nb = [1]";
const FITTED: &str = "kind = 'rkn'\nc = [0, 'p']\na = [[], ['(1 - cos(p*v))/v^2']]\nb = ['(1 - cos(v))/v^2', 0]\n\
                      b_prime = ['sinc(v) - 1/(2*p)', '1/(2*p)']";

#[test]
fn each_member_is_the_method_that_its_values_give() {
    let hybrid = "kind = 'hybrid'\nc = ['-p', 0, 'p']\na = [[0, 'p*(p - 1)/2'], [], [0, 'p*(p + 1)/2']]\n\
                  b = ['w', '1 - 2*w', 'w']\nlet = { w = '1/(12*p^2)' }";
    let multistep = "kind = 'multistep'\nalpha = ['p - 1', '-p', 1]\nbeta = [0, '2 - 2*p', 'p']";
    let pair = format!("{TWO_STAGES}\nb_hat = [1, 0]");
    let equal = [TWO_STAGES, THETA, FITTED, hybrid, multistep].map(|method| study(method).steps(64));
    let controlled = [&pair, TWO_STAGES, FITTED].map(|method| study(method).tolerance(1e-4));
    let values = [0.5, 0.7, 1.0];
    for study in equal.into_iter().chain(controlled).map(|study| study.frequency(1)) {
        let expected = values.map(|p| first(&Device::Reference.solve(&study.clone().parameter("p", p)), "x"));
        for device in Device::all() {
            let results = device.solve(&study.clone().parameter("p", values));
            for (&found, expected) in column(&results, "x").iter().zip(expected) {
                close!(
                    found,
                    expected,
                    1e-10,
                    "on {device:?} in {}",
                    study.clone().parameter("p", 1).build().unwrap().text()
                );
            }
        }
    }
}

#[test]
fn a_family_may_have_explicit_members_among_implicit_ones() {
    let study = oscillator(THETA).parameter("omega", 1).parameter("p", [0.0, 0.5, 1.0]).steps(16);
    for device in Device::all() {
        let results = device.solve(&study);
        assert!(!results.summary().notes.concat().contains("nothing uses"));
        for (member, growth) in [1.0625, 1.0, 1.0 / 1.0625f64].into_iter().enumerate() {
            let energy = column(&results, "x")[member].powi(2) + column(&results, "x'")[member].powi(2);
            close!(energy, growth.powi(16), 1e-13, "{device:?}");
        }
    }
}

#[test]
fn members_that_are_no_methods_fail_alone() {
    let unstable = "kind = 'multistep'\nalpha = ['p - 1', '-p', 1]\nbeta = [0, '2 - p', 0]";
    let pole = "a = [[], ['tan(p*v)/(2*p*v)']]\nb = [0, 1]";
    for (method, bad, cause) in
        [(TWO_STAGES, 0.0, "not finite"), (unstable, 2.5, "not zero-stable"), (pole, 8.0, "pole at 0.196")]
    {
        let results = Device::Cpu.run(&study(method).frequency(1).steps(16).parameter("p", [1.0, bad, 0.5]));
        assert_eq!(
            [0, 1, 2].map(|member| results.status(member)),
            [Status::Ok, Status::BadInput, Status::Ok]
        );
        assert!(results.summary().to_string().contains(cause), "{}", results.summary());
    }
    let inconsistent = study("a = [[]]\nb = ['p']").steps(4).parameter("p", Value::range(2.0, 3.0, 5));
    refused(inconsistent.build(), &["with p = 2", "sum to 2", "b = ['p']"]);
}
