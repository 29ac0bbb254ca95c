//! Leaving things out of a listing.

use super::*;
use crate::{Error, Filter, Listing};

#[test]
fn patterns_are_read_like_gitignore_lines_in_each_chosen_folder() {
    let scene = Scene::new();
    for path in [
        "b.o",
        "p/#a#",
        "p/a.c",
        "p/a.o",
        "p/build/x",
        "p/in/build/x",
        "p/in/cache",
        "p/cache/x",
        "p/keep.o",
    ] {
        scene.put(path, "");
    }
    let patterns = ["*.o", "!keep.o", "/build", "cache/", "#*"];
    let listed = list(&scene, &["b.o", "p"], &patterns, false);
    assert_eq!(listed, ["p/a.c", "p/in/build/x", "p/in/cache", "p/keep.o"]);
}

#[test]
fn gits_rules_hold_from_the_top_of_each_repository_and_not_inside_it() {
    let scene = Scene::new();
    for (path, contents) in [
        (".gitignore", "*.c"),
        ("repo/.git/info/exclude", "secret"),
        ("repo/.gitignore", "*.log\nlogs"),
        ("repo/sub/.gitignore", "!kept.log\n/out"),
    ] {
        scene.put(path, contents);
    }
    for path in [
        ".git/logs/HEAD",
        "sub/a.c",
        "sub/a.log",
        "sub/kept.log",
        "sub/secret",
        "sub/out/x",
        "sub/own/.git/HEAD",
        "sub/own/b.log",
        "z/out",
    ] {
        scene.put(format!("repo/{path}"), "");
    }
    let inner = [
        "sub/.gitignore",
        "sub/a.c",
        "sub/kept.log",
        "sub/own/.git/HEAD",
        "sub/own/b.log",
    ];
    assert_eq!(list(&scene, &["repo/sub"], &[], true), inner);
    let whole = list(&scene, &["repo"], &["sub"], true);
    assert_eq!(
        whole,
        [
            "repo/.git/info/exclude",
            "repo/.git/logs/HEAD",
            "repo/.gitignore",
            "repo/z/out"
        ]
    );
}

#[test]
fn a_bad_pattern_is_named_and_so_is_an_empty_result() {
    let error = Filter::new(&["a{b".into()], false).unwrap_err();
    assert!(error.to_string().contains("a{b"), "{error}");
    let (scene, everything) = (Scene::new(), Filter::new(&["*".into()], false).unwrap());
    let listed = Listing::scan_filtered(&[scene.put("a", "")], &everything, &Control::default());
    assert!(matches!(listed, Err(Error::Nothing)));
}

fn list(scene: &Scene, paths: &[&str], patterns: &[&str], gitignore: bool) -> Vec<String> {
    let paths: Vec<_> = paths.iter().map(|path| scene.source(path)).collect();
    let patterns: Vec<_> = patterns.iter().map(ToString::to_string).collect();
    let filter = Filter::new(&patterns, gitignore).unwrap();
    let listing = Listing::scan_filtered(&paths, &filter, &Control::default()).unwrap();
    let files = listing.files().map(|it| it.relative.display().to_string());
    files.collect()
}
