use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use rustix::io::Errno;

use super::*;
use crate::disk::move_without_flags;
use crate::disk::portable_name;
use crate::{Batch, Error, Violation};

#[tokio::test]
async fn odd_names_and_near_twins_all_arrive_as_they_are() {
    let scene = Scene::new();
    let long = "n".repeat(255);
    let text = [
        "Case",
        "case",
        "\u{e9}",
        "e\u{301}",
        "a:b|c",
        "\u{1b}[2J\n",
        "journal",
        "0.part",
        &long,
    ];
    for name in text
        .map(OsStr::new)
        .into_iter()
        .chain([OsStr::from_bytes(b"caf\xe9")])
    {
        scene.put(name, name.as_bytes());
        scene.put(Path::new("tree").join(name), name.as_bytes());
    }
    assert_eq!(scene.deliver(&scene.list().await).await.notes, []);
    scene.assert_identical();
}

#[tokio::test]
async fn what_exists_is_kept_and_never_written_through() {
    let scene = Scene::new();
    let long = "é".repeat(125) + "x.txt";
    for name in ["a.tar.gz", ".hidden", "link", "tree/file", &long] {
        scene.put(name, "new");
    }
    for name in ["a.tar.gz", ".hidden", &long] {
        fs::write(scene.saved(name), "old").unwrap();
    }
    fs::create_dir(scene.saved("tree")).unwrap();
    symlink(scene.0.path().join("outside"), scene.saved("link")).unwrap();

    assert_eq!(scene.deliver(&scene.list().await).await.notes.len(), 5);
    let shortened = "é".repeat(123) + " (2).txt";
    for name in [
        "a (2).tar.gz",
        ".hidden (2)",
        "link (2)",
        "tree (2)/file",
        &shortened,
    ] {
        assert_eq!(fs::read(scene.saved(name)).unwrap(), b"new");
    }
    assert_eq!(fs::read(scene.saved("a.tar.gz")).unwrap(), b"old");
    assert!(!scene.0.path().join("outside").exists() && !scene.saved("tree/file").exists());
}

#[test]
fn portable_names_suit_exfat_and_ntfs() {
    for (name, portable) in [
        (&b"12:30|a?.txt"[..], "12_30_a_.txt"),
        (b"dot.", "dot_"),
        (b"..", "._"),
        (b"con.txt", "_con.txt"),
        (b"LPT1", "_LPT1"),
        (b"caf\xe9", "caf\u{fffd}"),
        (b"plain.txt", "plain.txt"),
    ] {
        assert_eq!(portable_name(OsStr::from_bytes(name)), portable);
    }
}

#[test]
fn the_move_for_lesser_file_systems_overwrites_nothing() {
    let scene = Scene::new();
    scene.put("file", "new");
    scene.put("folder/inner", "new");
    fs::write(scene.saved("taken"), "old").unwrap();
    let [from, to] = [scene.source(""), scene.saved("")].map(|path| fs::File::open(path).unwrap());
    for (staged, is_folder) in [("file", false), ("folder", true)] {
        let mv =
            |name| move_without_flags(&from, staged.as_bytes(), &to, OsStr::new(name), is_folder);
        assert_eq!((mv("taken"), mv(staged)), (Err(Errno::EXIST), Ok(())));
    }
    assert_eq!(names(&scene.source("")), [] as [PathBuf; 0]);
    assert_eq!(fs::read(scene.saved("taken")).unwrap(), b"old");
    assert_eq!(fs::read(scene.saved("folder/inner")).unwrap(), b"new");
}

#[test]
fn a_batch_confines_paths_and_publishes_together() {
    let scene = Scene::new();
    let mut batch = Batch::new(Destination::open(&scene.saved("")).unwrap(), KEY).unwrap();
    for path in ["../out", "/out", "tree/../../out", "", "a\0b"] {
        let draft = batch.draft().unwrap();
        let refused = batch.keep(draft, Path::new(path));
        assert!(
            matches!(refused, Err(Error::Protocol(Violation::UnsafeName))),
            "{path}"
        );
    }
    for path in ["tree/sub/a", "alone", "tree/sub/a"] {
        let mut draft = batch.draft().unwrap();
        draft.write(b"data").unwrap();
        batch.keep(draft, Path::new(path)).unwrap();
    }
    batch.draft().unwrap().write(b"never kept").unwrap();
    scene.assert_nothing_published();
    let (paths, outcome) = batch.publish().unwrap();
    assert_eq!(paths, [scene.saved("tree"), scene.saved("alone")]);
    assert_eq!(
        outcome.notes[0].to_string(),
        "tree/sub/a was saved as a (2)."
    );
    assert_eq!(
        names(&scene.saved("")),
        ["alone", "tree"].map(PathBuf::from)
    );
    assert_eq!(fs::read(scene.saved("tree/sub/a (2)")).unwrap(), b"data");
}

#[tokio::test]
async fn a_second_folder_is_numbered_after_its_whole_name() {
    let scene = Scene::new();
    scene.put("Trip 2031.07/a.jpg", "new");
    for _ in 0..2 {
        scene.deliver(&scene.list().await).await;
    }
    let mut batch = Batch::new(Destination::open(&scene.saved("")).unwrap(), KEY).unwrap();
    for path in ["Trip 2031.07/v1.2", "Trip 2031.07/v1.2/a.jpg"] {
        let draft = batch.draft().unwrap();
        batch.keep(draft, Path::new(path)).unwrap();
    }
    batch.publish().unwrap();
    assert_eq!(
        names(&scene.saved("")),
        ["Trip 2031.07", "Trip 2031.07 (2)", "Trip 2031.07 (3)"].map(PathBuf::from)
    );
    assert!(scene.saved("Trip 2031.07 (3)/v1.2 (2)/a.jpg").exists());
}
