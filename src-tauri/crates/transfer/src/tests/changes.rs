//! Sources that are appended to, touched or rewritten after they were listed.

use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::SystemTime;

use super::*;
use crate::limits::BLOCK;
use crate::{Listing, Remark};

/// Too large to be hashed whole when it is listed.
const LARGE: usize = 70 * BLOCK + 5;

type Change = fn(&Path);

const HARMLESS: [Change; 4] = [
    append,
    |path| fs::set_permissions(path, fs::Permissions::from_mode(0o600)).unwrap(),
    |path| writable(path).set_modified(SystemTime::UNIX_EPOCH).unwrap(),
    |path| fs::hard_link(path, path.with_file_name("../link")).unwrap(),
];

#[tokio::test]
async fn only_changed_contents_count_as_a_change() {
    for (size, cut) in [(0, 0), (100, 0), (LARGE, 0), (LARGE, LARGE / 2)] {
        let scene = Scene::new();
        let log = scene.put("log", noise(1, size));
        let source = scene.list().await;
        scene.connect(&source, cut as u64).await.sent.unwrap_err();
        HARMLESS.iter().for_each(|change| change(&log));
        let outcome = scene.deliver(&source).await;
        assert!(fs::read(scene.saved("log")).unwrap() == noise(1, size));
        let remarks: Vec<_> = outcome.notes.into_iter().map(|note| note.remark).collect();
        assert_eq!(remarks, [Remark::Grew]);
    }
}

#[tokio::test]
async fn a_rewritten_file_is_left_out_even_if_it_is_longer() {
    let changes: [(usize, Change); 4] = [
        (0, |path| fs::write(path, noise(2, LARGE + 9)).unwrap()),
        (0, |path| writable(path).set_len(9).unwrap()),
        (LARGE / 2, edit_near_the_start),
        (LARGE / 2, |path| {
            edit_near_the_start(path);
            append(path);
        }),
    ];
    for (cut, change) in changes {
        let scene = Scene::new();
        let file = scene.put("file", noise(1, LARGE));
        let source = scene.list().await;
        scene.connect(&source, cut as u64).await.sent.unwrap_err();
        change(&file);
        assert_eq!(scene.deliver(&source).await.missed, 1);
        scene.assert_nothing_published();
    }
}

#[tokio::test]
async fn a_stored_listing_knows_what_was_read_and_takes_nothing_new() {
    for (change, missed) in [(append as Change, 0), (edit_near_the_start, 1)] {
        let scene = Scene::new();
        let (log, store) = (
            scene.put("tree/log", noise(1, LARGE)),
            scene.0.path().join("store"),
        );
        let listing = scan(&scene.source("tree"));
        listing.store(&store).unwrap();
        let source = Source::Files(listing.into());
        scene
            .connect(&source, LARGE as u64 / 2)
            .await
            .sent
            .unwrap_err();
        change(&log);
        scene.put("tree/new", "never offered");

        let source = Source::Files(Listing::load(&store).unwrap().into());
        let last = scene.connect(&source, u64::MAX).await;
        assert!(last.moved < LARGE as u64);
        assert_eq!(last.sent.unwrap().missed, missed);
        assert_eq!(names(&scene.saved("tree")).len() as u64, 1 - missed);

        writable(&store).write_all_at(b"rot", 50).unwrap();
        Listing::load(&store).unwrap_err();
    }
}

#[tokio::test]
async fn nothing_is_read_from_what_has_taken_a_listed_folders_place() {
    for as_link in [false, true] {
        let scene = Scene::new();
        // More than are sampled, so that for some only the inode tells.
        for number in 0..300 {
            scene.put(format!("tree/{number}"), "public");
            scene.put(format!("other/{number}"), "secret");
        }
        let [tree, other, aside] = ["tree", "other", "aside"].map(|name| scene.source(name));
        let source = Source::Files(scan(&tree).into());
        fs::rename(&tree, aside).unwrap();
        match as_link {
            true => symlink(other, tree).unwrap(),
            false => fs::rename(other, tree).unwrap(),
        }
        assert_eq!(scene.deliver(&source).await.missed, 300);
    }
}

#[test]
fn a_listed_file_is_read_in_any_order_until_its_contents_change() {
    let scene = Scene::new();
    let (data, tail) = (noise(1, LARGE), 3 * BLOCK + 7);
    for rewritten in [false, true] {
        let path = scene.put("log", &data);
        let listed = scan(&path).files().next().unwrap();
        let (file, mut read) = (listed.open().unwrap(), vec![0; LARGE]);
        listed
            .read_at(&file, &mut read[tail..], tail as u64)
            .unwrap();
        append(&path);
        listed.read_at(&file, &mut read[..BLOCK], 0).unwrap();
        if rewritten {
            writable(&path)
                .write_all_at(b"rot", 9 * BLOCK as u64)
                .unwrap();
        }
        let rest = listed.read_at(&file, &mut read[BLOCK..tail], BLOCK as u64);
        assert_eq!(
            (rest.is_err(), listed.open().is_err()),
            (rewritten, rewritten)
        );
        assert!(rewritten || read == data);
        assert_eq!(listed.growth().unwrap().remark, Remark::Grew);
    }
}

fn scan(path: &Path) -> Listing {
    Listing::scan(&[path.to_owned()], &Control::default()).unwrap()
}

fn writable(path: &Path) -> fs::File {
    fs::File::options().write(true).open(path).unwrap()
}

fn append(path: &Path) {
    let mut file = fs::File::options().append(true).open(path).unwrap();
    file.write_all(b"one more line\n").unwrap();
}

/// Beyond what is sampled, and within what a cut connection has carried.
fn edit_near_the_start(path: &Path) {
    writable(path).write_all_at(b"rot", BLOCK as u64).unwrap();
}
