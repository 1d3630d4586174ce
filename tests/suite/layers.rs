//! Imports run one way: from a later layer to an earlier one, and never in a circle between files.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::support::in_repository;

/// The folders of `src`. Each may use only those before it.
const LAYERS: [&str; 15] = [
    "base", "ir", "model", "method", "problem", "kernel", "backend", "study", "input", "results", "output",
    "run", "validate", "cli", "python",
];

/// A module or an item, as the words of its path.
type Name = Vec<String>;

/// For each module, those that define what it uses.
type Imports = BTreeMap<Name, BTreeSet<Name>>;

/// The paths that each module writes, whether in a `use` or in its code.
#[derive(Default)]
struct Source {
    written: BTreeMap<Name, Vec<Name>>,
    /// For each module, the paths behind the names that a `use` brings in.
    imported: BTreeMap<(Name, String), Name>,
}

fn is_punctuation(token: Option<&TokenTree>, mark: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == mark)
}

/// The paths in the tree of paths at the start of `tokens`, and the tokens after it.
fn paths<'a>(prefix: &Name, tokens: &'a [TokenTree]) -> (Vec<Name>, &'a [TokenTree]) {
    match tokens {
        [TokenTree::Ident(word), rest @ ..] => {
            let path = [prefix.clone(), vec![word.to_string()]].concat();
            let goes_on = is_punctuation(rest.first(), ':') && is_punctuation(rest.get(1), ':');
            if goes_on { paths(&path, &rest[2..]) } else { (vec![path], rest) }
        }
        [TokenTree::Group(group), rest @ ..] if group.delimiter() == Delimiter::Brace => {
            let inner: Vec<_> = group.stream().into_iter().collect();
            let branches = inner.split(|token| is_punctuation(Some(token), ','));
            let found =
                branches.filter(|branch| !branch.is_empty()).flat_map(|branch| paths(prefix, branch).0);
            (found.collect(), rest)
        }
        _ => (vec![prefix.clone()], tokens),
    }
}

impl Source {
    /// Reads the files under `path`, but for tests, which may use any layer.
    fn read(&mut self, path: &Path, module: &Name) {
        for entry in fs::read_dir(path).unwrap() {
            let path = entry.unwrap().path();
            let stem = path.file_stem().unwrap().to_str().unwrap();
            let child = [module.clone(), vec![stem.to_owned()]].concat();
            match stem {
                "main" | "tests" | "testing" => {}
                _ if path.is_dir() => self.read(&path, &child),
                _ if path.extension().is_none_or(|extension| extension != "rs") => {}
                "lib" | "mod" => self.add(module, fs::read_to_string(&path).unwrap().parse().unwrap()),
                _ => self.add(&child, fs::read_to_string(&path).unwrap().parse().unwrap()),
            }
        }
    }

    fn add(&mut self, module: &Name, stream: TokenStream) {
        let tokens: Vec<_> = stream.into_iter().collect();
        let mut rest = &tokens[..];
        self.written.entry(module.clone()).or_default();
        while let [first, after @ ..] = rest {
            rest = match (first, after) {
                (TokenTree::Ident(word), [TokenTree::Ident(name), _, after @ ..])
                    if word == "mod" && name == "tests" =>
                {
                    after
                }
                // The path in `pub(in path)` is no use of it.
                (TokenTree::Ident(word), [TokenTree::Group(_), after @ ..]) if word == "pub" => after,
                (TokenTree::Ident(word), _) => {
                    let is_import = word == "use";
                    let (found, after) = paths(&Name::new(), if is_import { after } else { rest });
                    for mut path in found.into_iter().filter(|path| path.len() > 1) {
                        path.pop_if(|last| last == "self");
                        if is_import {
                            self.imported
                                .insert((module.clone(), path[path.len() - 1].clone()), path.clone());
                        }
                        self.written.get_mut(module).unwrap().push(path);
                    }
                    after
                }
                (TokenTree::Group(group), _) => {
                    self.add(module, group.stream());
                    after
                }
                _ => after,
            };
        }
    }

    /// The module that defines what a path in `module` leads to, through any re-exports.
    fn definer(&self, module: &Name, path: &[String]) -> Name {
        let [word, rest @ ..] = path else { return module.clone() };
        let child = [module.clone(), vec![word.clone()]].concat();
        match (word.as_str(), self.imported.get(&(module.clone(), word.clone()))) {
            ("crate", _) => self.definer(&Name::new(), rest),
            ("super", _) => self.definer(&module[..module.len() - 1].to_vec(), rest),
            ("self", _) => self.definer(module, rest),
            _ if self.written.contains_key(&child) => self.definer(&child, rest),
            (_, Some(origin)) if origin[0] != *word => self.definer(module, &[origin, rest].concat()),
            _ => module.clone(),
        }
    }

    /// A `mod.rs` and the files in its folder are one whole, so its use of them is left out.
    fn imports(&self) -> Imports {
        let of = |(module, written): (&Name, &Vec<Name>)| {
            let used = written.iter().map(|path| self.definer(module, path));
            (module.clone(), used.filter(|used| !used.is_empty() && !used.starts_with(module)).collect())
        };
        self.written.iter().map(of).collect()
    }
}

fn upward(imports: &Imports) -> Vec<String> {
    let layer = |module: &Name| {
        let place = LAYERS.iter().position(|layer| *layer == module[0]);
        place.unwrap_or_else(|| panic!("`{}` has no place among the layers", module[0]))
    };
    let pairs = imports.iter().flat_map(|(user, all)| all.iter().map(move |used| (user, used)));
    let upward = pairs.filter(|(user, used)| layer(used) > layer(user));
    upward.map(|(user, used)| format!("{} uses {}", user.join("/"), used.join("/"))).collect()
}

/// Each largest group of files that all lead to each other.
fn circles(imports: &Imports) -> BTreeSet<String> {
    let reach = |start| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(module) = pending.pop() {
            pending.extend(imports[module].iter().filter(|&used| seen.insert(used)));
        }
        seen
    };
    let reached: BTreeMap<_, _> = imports.keys().map(|module| (module, reach(module))).collect();
    let circle = |module: &Name| {
        let members = reached[module].iter().filter(|other| reached[**other].contains(module));
        members.map(|member| member.join("/")).collect::<Vec<_>>().join(", ")
    };
    imports.keys().map(circle).filter(|circle| !circle.is_empty()).collect()
}

fn own_imports() -> Imports {
    let mut source = Source::default();
    source.read(&in_repository("src"), &Name::new());
    source.imports()
}

#[test]
fn no_layer_uses_a_later_one() {
    assert_eq!(upward(&own_imports()), [""; 0]);
}

#[test]
fn no_files_use_each_other() {
    assert_eq!(Vec::from_iter(circles(&own_imports())), [""; 0]);
}

#[test]
fn faults_are_found_through_groups_re_exports_and_macros() {
    let mut source = Source::default();
    for (module, text) in [
        ("", "pub use crate::{study::{Study, plan::Plan}};"),
        ("base", "use std::fmt; // crate::Study\nmod tests { use crate::Study; }"),
        ("ir", "fn f() { println!(\"crate::Plan {}\", crate::Study::new()); }"),
        ("study", "mod plan; pub struct Study(plan::Plan);"),
        ("study plan", "use super::{Study, members::{self, Row}};"),
        ("study members", "pub(in crate::study) struct Row(super::columns::Column);"),
        ("study columns", "use crate::Plan;"),
    ] {
        source.add(&module.split_whitespace().map(str::to_owned).collect(), text.parse().unwrap());
    }
    assert_eq!(upward(&source.imports()), ["ir uses study"]);
    assert_eq!(Vec::from_iter(circles(&source.imports())), ["study/columns, study/members, study/plan"]);
}
