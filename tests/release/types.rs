//! The traits of the exported types, and the enums. Most of this is checked by compiling.

use std::{
    fmt::{Debug, Display},
    hash::Hash,
    ops::Deref,
    panic::{RefUnwindSafe, UnwindSafe},
    str::FromStr,
};

use inphase::{
    Adapter, Analysis, Backend, Butcher, Cell, Comparison, Error, ErrorKind, Family, LeadingError, Method,
    Precision, Progress, Results, Runner, Shader, Stability, Status, Study, StudyBuilder, Summary, Table,
    Timings, Validation, Validator, Value, Verdict,
};
use serde::Serialize;

macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}

implement!(
    Analysis, Backend, Butcher, Cell, Comparison, Error, ErrorKind, Family, LeadingError, Method, Precision,
    Progress<'static>, Results, Stability, Status, Study, StudyBuilder, Summary, Table, Timings, Validation,
    Validator, Value, Verdict
    => Debug + Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static
);
implement!(Adapter, Shader => Debug + Send + Sync + Unpin + 'static);
implement!(Runner<'static> => Unpin);
implement!(Backend, ErrorKind, Family, LeadingError, Precision, Progress<'static>, Status, Timings, Verdict => Copy);
implement!(Butcher, LeadingError, Method, Stability, Timings => PartialEq);
implement!(ErrorKind => Eq);
implement!(Backend, Family, Precision, Status, Verdict => Eq + Hash);
implement!(Status => Ord);
implement!(Backend, Precision, Timings, Validator => Default);
implement!(Adapter, Method, Stability, Summary => Display);
implement!(Method => FromStr<Err = Error>);
implement!(Error => std::error::Error);
implement!(Results => Deref<Target = Table>);
implement!(Analysis, Butcher, Cell, LeadingError, Stability, Validation => Serialize);

/// Asserts each variant's word, in every way of getting from one to the other.
macro_rules! words {
    ($type:ident: $($variant:ident = $word:literal),+) => {$(
        let (all, name): (&'static [$type], &'static str) = ($type::ALL, $type::$variant.name());
        assert!(all.contains(&$type::$variant));
        assert_eq!((name, format!("{:>20}", $type::$variant)), ($word, format!("{:>20}", $word)));
        let parsed: Result<$type, Error> = $word.to_uppercase().parse();
        assert_eq!((parsed.unwrap(), $word.parse::<$type>().unwrap()), ($type::$variant, $type::$variant));
    )+
        assert_eq!("no such word".parse::<$type>().unwrap_err().kind(), ErrorKind::Input);
    };
}

macro_rules! serialized_words {
    ($type:ident: $($variant:ident = $word:literal),+) => {
        words!($type: $($variant = $word),+);
        $(assert_eq!(serde_json::to_value($type::$variant).unwrap(), $word);)+
    };
}

#[test]
fn variants_keep_their_words() {
    serialized_words!(Backend: Auto = "auto", Gpu = "gpu", Cpu = "cpu", Reference = "reference");
    serialized_words!(Precision: F64 = "f64", Df32 = "df32", F32 = "f32");
    serialized_words!(
        Family: Dirk = "dirk", Tirk = "tirk", Mirkn = "mirkn", Tsrk = "tsrk", Multistep = "multistep",
        Custom = "custom"
    );
    serialized_words!(
        Verdict: Match = "match", Erratum = "erratum", BeyondPrecision = "beyond_precision",
        Unchecked = "unchecked", Mismatch = "mismatch"
    );
    words!(
        Status: Ok = "ok", Stopped = "stopped", NewtonFailed = "newton_failed", Singular = "singular",
        NotFinite = "not_finite", StepTooSmall = "step_too_small", BadInput = "bad_input"
    );
    assert_eq!((Backend::default(), Precision::default()), (Backend::Auto, Precision::F64));
}

/// A checkpoint holds a status as its place in this list.
#[test]
fn statuses_keep_their_order() {
    use Status::{BadInput, NewtonFailed, NotFinite, Ok, Singular, StepTooSmall, Stopped};
    let released = [Ok, Stopped, NewtonFailed, Singular, NotFinite, StepTooSmall, BadInput];
    assert!(Status::ALL.starts_with(&released) && released.is_sorted());
    for (place, status) in released.into_iter().enumerate() {
        let remedy: Option<&'static str> = status.remedy();
        assert_eq!((status as usize, status.is_failure(), remedy.is_some()), (place, place > 1, place > 1));
    }
}

#[test]
fn errors_keep_their_kind_and_message() {
    for kind in [ErrorKind::Input, ErrorKind::Run, ErrorKind::Interrupted] {
        let failed: inphase::Result<()> = Err(Error::new(kind, "a cause"));
        let Err(error) = failed else { unreachable!() };
        assert_eq!((error.kind(), error.message()), (kind, "a cause"));
        let boxed: Box<dyn std::error::Error + Send + Sync> = Error::new(kind, String::from("own")).into();
        assert!(boxed.to_string().contains("own"));
    }
    let other: inphase::Result<u8, _> = "7".parse::<u8>();
    assert_eq!(other, Ok(7));
}
