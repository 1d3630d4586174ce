//! The manual's commands and studies. Its Rust snippets are doc tests, and pytest runs its Python.

use std::fs;

use crate::{command::Folder, support::in_repository};

fn pages() -> Vec<String> {
    let files = fs::read_dir(in_repository("docs")).unwrap();
    let pages = files.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    pages.filter(|page| page.ends_with(".md")).chain(["README.md".into(), "CONTRIBUTING.md".into()]).collect()
}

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
    let mut commands = 0;
    for page in pages() {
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

/// If this fails, `scripts/gallery NAME` mends it.
#[test]
fn the_gallery_shows_each_example_as_it_is() {
    let text = |path: &str| squeezed(&fs::read_to_string(in_repository(path)).unwrap());
    let gallery = text("docs/gallery.md");
    let files = fs::read_dir(in_repository("examples")).unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.extension() == Some("toml".as_ref())) {
        let example = fs::read_to_string(&path).unwrap();
        let study = squeezed(example.split_once("\n\n").unwrap().1) + " ```";
        assert!(gallery.contains(&study), "{}", path.display());
        assert!(!path.ends_with("basins.toml") || text("README.md").contains(&study));
    }
}

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The anchors that GitHub gives a page's headings.
fn anchors(text: &str) -> Vec<String> {
    let lines = text.split("```").step_by(2).flat_map(str::lines);
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
    };
    lines.filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn the_manuals_links_lead_somewhere() {
    let mut broken = Vec::new();
    for page in pages().iter().map(|page| in_repository(page)) {
        let text = fs::read_to_string(&page).unwrap();
        let prose = text.split("```").step_by(2).collect::<String>().replace("src=\"", "](");
        for link in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '"']).next()) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor =
                || anchors(&fs::read_to_string(&target).unwrap()).iter().any(|own| own == anchor);
            if !(link.starts_with("https://") || target.exists() && (anchor.is_empty() || has_anchor())) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
