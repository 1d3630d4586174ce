//! The manual's commands and studies. Its Rust snippets are doc tests, and pytest runs its Python.

use std::fs;

use crate::{command::Folder, support::in_repository};

/// Each fenced block's info string and text.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = fs::read_to_string(in_repository(page)).unwrap();
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
        .map(|(info, body)| (info.into(), body.into()))
        .collect()
}

/// A `toml` block that begins with `# NAME.toml` is that file. In a `console` block, each line that
/// begins with `$ ` is run, and the lines below it must be in what it prints, where `…` is any text.
#[test]
fn the_manuals_commands_print_what_it_shows() {
    let pages = fs::read_dir(in_repository("docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let mut commands = 0;
    for page in pages.filter(|page| page.ends_with(".md")).chain(["README.md".into()]) {
        let folder = Folder::new("");
        fs::remove_file(folder.path("study.toml")).unwrap();
        folder.shell(&format!("cp -r '{}' .", in_repository("examples").display())).ends(0, &[]);
        for (info, body) in blocks(&page) {
            let name = body.lines().next().and_then(|line| line.strip_prefix("# "));
            if let Some(name) = name.filter(|name| name.ends_with(&format!(".{info}"))) {
                fs::write(folder.path(name), &body).unwrap();
            }
            for entry in format!("\n{}", body.replace("\\\n> ", ""))
                .split("\n$ ")
                .skip(1)
                .filter(|_| info == "console")
            {
                let (command, shown) = entry.split_once('\n').unwrap_or((entry, ""));
                let ran = folder.shell(command).ends(if shown.starts_with("error") { 2 } else { 0 }, &[]);
                let printed = squeezed(&(ran.out + &ran.err));
                for piece in shown.lines().flat_map(|line| line.split('…')).map(squeezed) {
                    assert!(
                        printed.contains(&piece),
                        "{page}: `{command}` does not print `{piece}`, but\n{printed:.3000}"
                    );
                }
                commands += 1;
            }
        }
    }
    assert!(commands >= 10);
}

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_manuals_links_lead_somewhere() {
    let pages = fs::read_dir(in_repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages
        .filter(|page| page.extension().is_some_and(|ending| ending == "md"))
        .chain([in_repository("README.md")])
    {
        for link in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = link.split([')', '#']).next().unwrap();
            assert!(page.parent().unwrap().join(target).exists(), "{}: {target}", page.display());
        }
    }
}
