//! The README and the docs say what the program does. Each page is played in a folder of its own:
//! a `yaml` block that starts with `version:` becomes pricebook.yaml, and each `$ ` line of a
//! `console` block must print what follows it, where `…` stands for anything.

use std::path::{Path, PathBuf};

use crate::first_steps::{objections, schema};
use crate::support::{Project, Ran, example, in_repository};

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let all = std::fs::read_dir(in_repository(folder)).unwrap().map(|it| it.unwrap().path());
    let each = |path: PathBuf| match path.is_dir() && !folder.is_empty() {
        true => files(path.to_str().unwrap(), extension),
        false => {
            Vec::from_iter(path.extension().is_some_and(|it| it == extension).then(|| path.clone()))
        }
    };
    all.flat_map(each).collect()
}

fn pages() -> Vec<PathBuf> {
    [files("", "md"), files("docs", "md")].concat()
}

fn read(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap_or_else(|error| panic!("{page:?}: {error}"))
}

/// Each fenced block's language and text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// A reader's folder: the binary on the PATH, the examples, and no credentials.
fn reader() -> Project {
    let mut project = Project::new();
    let binaries = Path::new(env!("CARGO_BIN_EXE_pricebook")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), project.env["PATH"]);
    project.env.clear();
    project.set("PATH", &path);
    for name in ["saas.yaml", "usage.yaml", "zuora.yaml"] {
        project.write(&format!("catalogs/{name}"), example(name));
    }
    project
}

fn shell(project: &Project, command: &str) -> Ran {
    project.program("bash").args(["-c", &format!("exec 2>&1; {command}")]).output().unwrap().into()
}

fn reads_as(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once('…') else { return shown == printed };
    printed.strip_prefix(start).is_some_and(|left| {
        (0..=left.len()).any(|at| left.get(at..).is_some_and(|tail| reads_as(rest, tail)))
    })
}

#[test]
fn every_example_prints_what_is_shown_and_every_catalog_applies() {
    let (schema, mut faults, mut played) = (schema(), Vec::new(), 0);
    for page in pages() {
        let project = reader();
        for (language, text) in blocks(&read(&page)) {
            if language == "yaml" && text.starts_with("version:") {
                assert_eq!(objections(&schema, text), [""; 0], "{page:?}");
                shell(reader().catalog(text), "pricebook apply --emulator --yes").exits(0);
                project.catalog(text);
            }
            for turn in format!("\n{text}").split("\n$ ").skip(1).filter(|_| language == "console")
            {
                let (command, shown) = turn.split_once('\n').unwrap_or((turn, ""));
                let printed = shell(&project, command).stdout;
                if !reads_as(shown.trim_end(), printed.trim_end()) {
                    faults.push(format!("{page:?}\n$ {command}\n{printed}"));
                }
                played += 1;
            }
        }
    }
    assert!(played > 0 && faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_readmes_first_command_needs_no_set_up() {
    let readme = read(&in_repository("README.md"));
    let arguments = readme.lines().find_map(|line| line.strip_prefix("cargo run -- ")).unwrap();
    shell(&reader(), &format!("pricebook {arguments}")).exits(0).says("Applied and verified");
}

#[test]
fn links_lead_somewhere_and_the_readme_lists_every_page() {
    let readme = read(&in_repository("README.md"));
    let mut broken = Vec::new();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    for page in pages() {
        let name = page.strip_prefix(in_repository("")).unwrap().to_str().unwrap();
        assert!(name == "README.md" || readme.contains(&format!("]({name})")), "{name}");
        let text = read(&page);
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, part) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_part =
                || read(&target).lines().any(|it| it.starts_with('#') && anchor(it) == part);
            if !target.exists() || !(part.is_empty() || has_part()) {
                broken.push(format!("{name} links to {link}"));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn the_pages_that_the_program_names_exist() {
    let (project, mut text) = (Project::new(), String::new());
    for service in ["github", "gitlab"] {
        text += &project.run(&format!("init --workflows {service}")).stdout;
    }
    text.extend(files("src", "rs").iter().map(|file| read(file)));
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"/.-".contains(c));
    let named = words
        .map(|it| it.trim_end_matches('.'))
        .filter(|it| it.starts_with("docs/") && it.ends_with(".md"));
    let exist: Vec<_> = named.map(|page| (page, in_repository(page).exists())).collect();
    assert!(exist.len() > 2 && exist.iter().all(|it| it.1), "{exist:?}");
}

/// The README's catalog, applied, and then with its one-line edit.
fn edited_as_in_the_readme() -> Project {
    let readme = read(&in_repository("README.md"));
    let catalog = blocks(&readme).next().unwrap().1;
    let project = Project::applied_in_order(catalog);
    project.catalog(&catalog.replace("29.00 USD", "35.00 USD"));
    project
}

#[test]
fn the_readme_quotes_a_real_comment() {
    let readme = read(&in_repository("README.md"));
    let quoted: Vec<_> = readme.lines().filter_map(|line| line.strip_prefix("> ")).collect();
    assert!(quoted.len() > 2);
    let comment = edited_as_in_the_readme().run("plan --format markdown").never_says("Warnings");
    quoted.into_iter().fold(comment, Ran::says);
}

/// To redraw it: `PRICEBOOK_UPDATE_DOCS=1 cargo test picture`.
#[test]
fn the_picture_is_of_a_real_plan() {
    let mut project = edited_as_in_the_readme();
    let plan = project.set("CLICOLOR_FORCE", "1").run("plan").exits(0).stdout;
    // A narrow picture is shown at a size that can be read.
    let screen = format!(
        "$ pricebook plan\n{}",
        plan.replace("; its subscribers", ";\n       its subscribers")
    );
    let mut palette = anstyle_svg::WIN10_CONSOLE;
    // Its red and magenta are too dark to read on black.
    (palette.0[1], palette.0[5]) = ((255, 110, 110).into(), (215, 150, 255).into());
    let picture = anstyle_svg::Term::new().palette(palette).render_svg(&screen);
    if std::env::var_os("PRICEBOOK_UPDATE_DOCS").is_some() {
        std::fs::write(in_repository("docs/plan.svg"), &picture).unwrap();
    }
    assert!(read(&in_repository("docs/plan.svg")) == picture, "docs/plan.svg is out of date");
}
