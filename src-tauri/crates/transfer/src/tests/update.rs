//! Bringing an earlier copy up to date.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};

use super::*;
use crate::limits::BLOCK;
use crate::{Error, Remark};

const LARGE: usize = 24 * BLOCK + 11;

#[tokio::test]
async fn only_what_differs_is_sent_and_nothing_is_deleted() {
    let scene = sent(&[
        ("tree/a b%", "old"),
        ("tree/in/b", "same"),
        ("tree/c", "dropped"),
        ("top", "1"),
    ])
    .await;
    scene.put("tree/a b%", "newer");
    scene.put("tree/new/d", "fresh");
    scene.put("top", "22");
    fs::rename(scene.source("tree/c"), scene.beside("c")).unwrap();

    let ends = scene.update().await;
    assert_eq!(
        (ends.counts(), ends.moved, ends.notes()),
        ([1, 2, 0, 1], 12, vec![])
    );
    assert_eq!(
        ends.placement.paths,
        ["top", "tree"].map(|it| scene.saved(it))
    );
    fs::remove_file(scene.saved("tree/c")).unwrap();
    let files =
        |root: &Path| Vec::from_iter(snapshot(root).into_iter().filter(|it| it.1.3.is_some()));
    assert_eq!(files(&scene.saved("")), files(&scene.source("")));

    assert_eq!(text(&scene.beside("Trash/files/a b%")), "old");
    let info = text(&scene.beside("Trash/info/a b%.trashinfo"));
    let start = format!(
        "[Trash Info]\nPath={}/a%20b%25\nDeletionDate=2",
        scene.saved("tree").display()
    );
    assert!(info.starts_with(&start), "{info}");
    let again = scene.update().await;
    assert_eq!((again.counts(), again.moved), ([0, 0, 0, 4], 0));
}

#[tokio::test]
async fn of_a_large_file_only_the_changed_parts_are_sent() {
    type Edit = fn(&mut Vec<u8>);
    let edits: [Edit; 6] = [
        |data| data[5 * BLOCK + 9] ^= 1,
        |data| data.extend(noise(2, 1000)),
        |data| _ = data.splice(3 * BLOCK..3 * BLOCK, noise(3, 777)),
        |data| _ = data.drain(100..BLOCK + 200),
        |data| data.rotate_left(10 * BLOCK + 1),
        |data| data.truncate(7 * BLOCK + 3),
    ];
    let (scene, mut data) = (Scene::new(), noise(1, LARGE));
    // It puts the large file's pieces out of step with its blocks.
    scene.put("a", "small");
    scene.put("large", &data);
    scene.deliver(&scene.list().await).await;
    for edit in edits {
        edit(&mut data);
        scene.put("large", &data);
        let moved = scene.update().await.moved;
        assert!(moved <= 2 * BLOCK as u64, "{moved}");
        scene.assert_identical();
    }
}

#[tokio::test]
async fn a_change_that_keeps_the_size_and_the_date_is_not_missed() {
    let scene = Scene::new();
    let large = scene.put("large", noise(1, 70 * BLOCK));
    // Only then does the file have a stamp that vouches for it.
    tokio::time::sleep(Duration::from_millis(50)).await;
    scene.deliver(&scene.list().await).await;
    edit_by_stealth(&large, 30 * BLOCK as u64, b"rot");
    tokio::time::sleep(Duration::from_millis(50)).await;
    assert_eq!(scene.update().await.counts(), [0, 1, 0, 0]);
    scene.assert_identical();
}

#[tokio::test]
async fn dates_and_permissions_follow_without_a_new_version() {
    let scene = sent(&[("tree/a", "same"), ("tree/b", "same too")]).await;
    let source = fs::File::open(scene.source("tree/a")).unwrap();
    source.set_modified(SystemTime::UNIX_EPOCH).unwrap();
    source
        .set_permissions(fs::Permissions::from_mode(0o600))
        .unwrap();
    fs::set_permissions(scene.saved("tree/b"), fs::Permissions::from_mode(0o600)).unwrap();
    assert_eq!(scene.update().await.counts(), [0, 0, 0, 2]);
    assert!(!scene.beside("Trash").exists());

    scene.put("tree/b", "changed");
    assert_eq!(scene.update().await.counts(), [0, 1, 0, 1]);
    scene.assert_identical();
    for name in ["tree/a", "tree/b"] {
        assert_eq!(scene.saved(name).metadata().unwrap().mode() & 0o777, 0o600);
    }
}

#[tokio::test]
async fn the_receivers_edits_stay_and_both_sides_are_told() {
    let scene = sent(&[("tree/both.txt", "sent"), ("tree/theirs", "sent")]).await;
    edit_by_stealth(&scene.saved("tree/both.txt"), 0, b"mine");
    fs::write(scene.saved("tree/theirs"), "mine too").unwrap();
    scene.put("tree/both.txt", "second");
    let ends = scene.update().await;
    assert_eq!(ends.counts(), [0, 0, 1, 1]);
    assert_eq!(
        ends.notes(),
        [
            ("tree/both.txt", Remark::KeptBoth),
            ("tree/theirs", Remark::Edited)
        ]
    );

    scene.put("tree/both.txt", "third");
    assert_eq!(scene.update().await.counts(), [0, 1, 0, 1]);
    for (name, kept) in [
        ("both.txt", "mine"),
        ("both (2).txt", "third"),
        ("theirs", "mine too"),
    ] {
        assert_eq!(text(&scene.saved("tree").join(name)), kept);
    }
}

#[tokio::test]
async fn a_file_that_is_saved_in_the_moment_of_its_replacement_stays() {
    for step in 0..2 {
        let scene = sent(&[("a", "sent")]).await;
        scene.put("a", "second");
        let (draft, saved, mut terms) =
            (scene.beside("draft"), scene.saved("a"), scene.terms(true));
        terms.copies.at_step = Some(at_step(step, move || {
            fs::write(&draft, "mine")?;
            fs::rename(&draft, &saved)
        }));
        let ends = scene.connect_on(&scene.list().await, terms).await;
        assert_eq!(ends.notes(), [("a", Remark::KeptBoth)]);
        assert_eq!(
            [text(&scene.saved("a")), text(&scene.saved("a (2)"))],
            ["mine", "second"]
        );
    }
}

#[tokio::test]
async fn a_stop_right_after_an_exchange_loses_no_version() {
    for (edits, resumes) in [(false, true), (false, false), (true, true), (true, false)] {
        let scene = sent(&[("tree/a", "the first version")]).await;
        scene.put("tree/a", "second");
        let (draft, saved) = (scene.beside("draft"), scene.saved("tree/a"));
        let edit = at_step(1, move || match edits {
            true => fs::write(&draft, "mine").and_then(|()| fs::rename(&draft, &saved)),
            false => Ok(()),
        });
        let stop = at_step(2, || Err(std::io::Error::other("killed")));
        let mut terms = scene.terms(true);
        terms.copies.at_step = Some(Arc::new(move || edit().and_then(|()| stop())));
        assert!(
            scene
                .connect_on(&scene.list().await, terms)
                .await
                .received
                .is_err()
        );
        if resumes {
            scene.update().await;
        }
        Destination::discard(&scene.saved(""), KEY).unwrap();

        assert_eq!(text(&scene.beside("Trash/files/a")), "the first version");
        let tree = scene.saved("tree");
        let kept = Vec::from_iter(names(&tree).iter().map(|it| text(&tree.join(it))));
        assert_eq!(kept, ["second", "mine"][..=usize::from(edits)]);
    }
}

#[tokio::test]
async fn a_copy_that_goes_during_an_update_is_not_said_to_be_here() {
    let scene = sent(&[("a", "first"), ("b", "same")]).await;
    scene.put("a", "second");
    let (gone, mut terms) = (scene.saved("b"), scene.terms(true));
    terms.copies.at_step = Some(at_step(0, move || fs::remove_file(&gone)));
    let ends = scene.connect_on(&scene.list().await, terms).await;
    assert!(matches!(ends.received, Err(Error::Outdated)));
    assert_eq!(scene.update().await.notes(), [("b", Remark::Gone)]);
    scene.assert_identical();
}

#[tokio::test]
async fn spare_files_go_once_they_are_of_no_use() {
    let scene = Scene::new();
    for name in ["a", "b", "c"] {
        scene.put(name, noise(name.as_bytes()[0].into(), 4 * BLOCK));
    }
    scene.connect(&scene.list().await, 9 * BLOCK as u64).await;
    fs::remove_file(scene.source("a")).unwrap();
    scene.put("b", noise(1, 2 * BLOCK));
    scene.put("c", noise(2, 40 * BLOCK));
    scene.connect(&scene.list().await, 30 * BLOCK as u64).await;
    // Only that of the unfinished file may be left.
    assert!(names(&scene.staged("spare")).len() <= 1);
    scene.deliver(&scene.list().await).await;
    scene.assert_identical();
}

#[tokio::test]
async fn the_index_of_one_device_is_bounded_in_all() {
    let scene = sent(&[("a", "first")]).await;
    let huge = fs::File::create(scene.beside("index/huge")).unwrap();
    huge.set_len(crate::limits::INDEX_BYTES).unwrap();
    huge.set_modified(SystemTime::UNIX_EPOCH).unwrap();
    scene.put("a", "second");
    assert_eq!(scene.update().await.counts(), [0, 1, 0, 0]);
    assert_eq!(names(&scene.beside("index")).len(), 1);
}

#[tokio::test]
async fn a_sender_neither_learns_of_other_files_nor_replaces_them() {
    let mut heard = Vec::new();
    for has_own in [false, true] {
        let scene = sent(&[("tree/a", "sent")]).await;
        let guesses = ["tree/diary", "tree/own/diary", "letter", "other/diary"];
        for guess in guesses {
            scene.put(guess, "guess");
            if has_own {
                fs::create_dir_all(scene.saved(guess).parent().unwrap()).unwrap();
                fs::write(scene.saved(guess), "guess").unwrap();
            }
        }
        let before = snapshot(&scene.saved(""));
        for contents in ["guess", "replacement"] {
            guesses
                .iter()
                .for_each(|guess| _ = scene.put(guess, contents));
            let ends = scene.update().await;
            assert_eq!(
                ends.placement.renamed.notes.is_empty(),
                !has_own || contents != "guess"
            );
            heard.push((ends.tally, ends.moved, ends.sent.unwrap()));
        }
        let after = snapshot(&scene.saved(""));
        assert!(
            before
                .iter()
                .all(|(path, it)| it.3.is_none() || after[path] == *it)
        );
    }
    assert_eq!(heard[..2], heard[2..]);
}

#[tokio::test]
async fn a_folder_of_the_same_name_from_elsewhere_is_another_folder() {
    let scene = sent(&[("tree/a", "first")]).await;
    let other = scene.put("elsewhere/tree/a", "second").with_file_name("");
    let source = Source::files(vec![other], &Control::default())
        .await
        .unwrap();
    scene
        .connect_on(&source, scene.terms(true))
        .await
        .sent
        .unwrap();
    assert_eq!(
        [
            text(&scene.saved("tree/a")),
            text(&scene.saved("tree (2)/a"))
        ],
        ["first", "second"]
    );
}

#[tokio::test]
async fn a_copy_that_was_moved_deleted_or_made_a_link_is_sent_anew() {
    type Successor = fn(&Path, &Path);
    let successors: [Successor; 3] = [
        |_, _| (),
        |moved, place| symlink(moved, place).unwrap(),
        |_, place| fs::create_dir(place).unwrap(),
    ];
    for (gone, beside) in [
        ("tree", "tree (2)/in/a"),
        ("tree/in", "tree/in (2)/a"),
        ("tree/in/a", "tree/in/a (2)"),
    ] {
        for (number, successor) in successors.iter().enumerate() {
            let scene = sent(&[("tree/in/a", "first")]).await;
            fs::create_dir(scene.beside("away")).unwrap();
            fs::rename(scene.saved(gone), scene.beside("away/it")).unwrap();
            successor(&scene.beside("away/it"), &scene.saved(gone));
            let away = snapshot(&scene.beside("away"));

            scene.put("tree/in/a", "second");
            assert_eq!(scene.update().await.notes(), [(gone, Remark::Gone)]);
            let anew = if number == 0 { "tree/in/a" } else { beside };
            assert_eq!(text(&scene.saved(anew)), "second");
            assert_eq!(snapshot(&scene.beside("away")), away);
            assert_eq!(scene.update().await.counts(), [0, 0, 0, 1]);
        }
    }
}

#[tokio::test]
async fn a_damaged_index_costs_a_second_copy_and_says_so() {
    let scene = sent(&[("tree/a", "first")]).await;
    let shelf = scene
        .beside("index")
        .join(&names(&scene.beside("index"))[0]);
    edit_by_stealth(&shelf, 60, b"rot");
    scene.put("tree/a", "second");
    assert_eq!(scene.update().await.notes(), [("tree", Remark::Forgotten)]);
    assert_eq!(
        [
            text(&scene.saved("tree/a")),
            text(&scene.saved("tree (2)/a"))
        ],
        ["first", "second"]
    );
    assert_eq!(scene.update().await.counts(), [0, 0, 0, 1]);
}

#[tokio::test]
async fn an_index_that_lies_about_the_contents_is_found_out() {
    let (scene, mut data) = (Scene::new(), noise(1, 3 * BLOCK));
    scene.put("large", &data);
    scene.deliver(&scene.list().await).await;

    // It claims that the first piece is the one that the sender is about to have there.
    let hash = |data: &[u8]| blake3::hash(&data[..BLOCK]).as_bytes()[..16].to_vec();
    let shelf = scene
        .beside("index")
        .join(&names(&scene.beside("index"))[0]);
    let (mut bytes, truth) = (fs::read(&shelf).unwrap(), hash(&data));
    let place = bytes.windows(16).position(|it| it == truth).unwrap();
    data[100] ^= 1;
    data.push(1);
    bytes[place..][..16].copy_from_slice(&hash(&data));
    let checksum = blake3::hash(&bytes[40..]);
    bytes[8..40].copy_from_slice(checksum.as_bytes());
    fs::write(shelf, bytes).unwrap();

    scene.put("large", &data);
    let first = scene
        .connect_on(&scene.list().await, scene.terms(true))
        .await;
    assert!(matches!(first.received, Err(Error::Outdated)));
    assert!(first.sent.unwrap_err().is_link_failure());
    assert_eq!(scene.update().await.notes(), [("large", Remark::KeptBoth)]);
    assert!(fs::read(scene.saved("large")).unwrap() == noise(1, 3 * BLOCK));
    assert!(fs::read(scene.saved("large (2)")).unwrap() == data);
}

#[tokio::test]
async fn without_a_trash_nothing_is_replaced() {
    let scene = sent(&[("a", "first")]).await;
    fs::write(scene.beside("Trash"), "not a folder").unwrap();
    scene.put("a", "second");
    assert_eq!(scene.update().await.notes(), [("a", Remark::NoTrash)]);
    assert_eq!(
        [text(&scene.saved("a")), text(&scene.saved("a (2)"))],
        ["first", "second"]
    );
}

#[tokio::test]
async fn a_stop_at_each_step_of_a_merge_doubles_nothing() {
    for step in 0.. {
        let scene = sent(&[("tree/a", "1"), ("tree/in/b", "2")]).await;
        for name in ["tree/a", "tree/c", "tree/in/b", "tree/new/d", "top"] {
            scene.put(name, name);
        }
        let mut terms = scene.terms(true);
        terms.copies.at_step = Some(at_step(
            step,
            || Err(std::io::ErrorKind::StorageFull.into()),
        ));
        match scene.connect_on(&scene.list().await, terms).await.received {
            Ok(_) => return assert_eq!(step, 10),
            Err(error) => assert!(matches!(error, Error::DiskFull)),
        }
        let ends = scene.update().await;
        assert_eq!((ends.moved, ends.notes()), (0, vec![]), "{step}");
        let contents =
            |root: &Path| Vec::from_iter(snapshot(root).into_iter().map(|(path, it)| (path, it.3)));
        assert_eq!(contents(&scene.saved("")), contents(&scene.source("")));
    }
}

/// Does `action` at the step with this number.
pub(super) fn at_step(
    number: usize,
    action: impl Fn() -> std::io::Result<()> + Send + Sync + 'static,
) -> Arc<dyn Fn() -> std::io::Result<()> + Send + Sync> {
    let steps = AtomicUsize::new(0);
    Arc::new(
        move || match steps.fetch_add(1, Ordering::Relaxed) == number {
            true => action(),
            false => Ok(()),
        },
    )
}

/// After a plain transfer of these files.
async fn sent(files: &[(&str, &str)]) -> Scene {
    let scene = Scene::new();
    for (path, contents) in files {
        scene.put(path, contents);
    }
    scene.deliver(&scene.list().await).await;
    scene
}

fn text(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}
