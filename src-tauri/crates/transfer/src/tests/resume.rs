use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use tokio::time::timeout;

use super::*;
use crate::channel::Channel;
use crate::limits::{BLOCK, WINDOW};
use crate::wire::{Frame, Message};

const SIZE: usize = 40 * BLOCK;

#[tokio::test]
async fn a_tree_cut_at_seeded_points_ends_identical() {
    let scene = Scene::new();
    for number in 0..120 {
        let size = [0, 1, 5000, 70_000, 3 * BLOCK / 2][number as usize % 5];
        scene.put(
            format!("{}/{}/{number}", number % 3, number % 7),
            noise(number, size),
        );
    }
    let source = scene.list().await;
    let (mut moved, mut cuts) = (0, 0);
    for seed in 0.. {
        let cut = u32::from_le_bytes(noise(seed, 4).try_into().unwrap()) % (2 << 20);
        let ends = scene.connect(&source, cut.into()).await;
        moved += ends.moved;
        match ends.received {
            Ok(_) => break,
            Err(error) => assert!(error.is_link_failure() && ends.sent.is_err(), "{error}"),
        }
        // The cut can also come after the last byte, when the files are already being published.
        if moved < source.summary().bytes {
            scene.assert_nothing_published();
        }
        cuts += 1;
    }
    scene.assert_identical();
    assert!(cuts > 5);
    assert_eq!(
        moved,
        source.summary().bytes,
        "nothing that was written is sent again"
    );
}

#[tokio::test]
async fn damaged_partial_data_is_sent_again() {
    type Damage = fn(&Scene);
    let damages: [Damage; 7] = [
        |scene| {
            edit(scene, "0.part/b")
                .write_all_at(b"rot", BLOCK as u64)
                .unwrap()
        },
        |scene| edit(scene, "0.part/b").set_len(10).unwrap(),
        |scene| edit(scene, "0.part/a").set_len(100).unwrap(),
        |scene| fs::remove_file(scene.staged("0.part/a")).unwrap(),
        |scene| fs::write(scene.staged("0.part/stray"), "stray").unwrap(),
        |scene| edit(scene, "journal").set_len(95).unwrap(),
        |scene| edit(scene, "journal").write_all_at(&[2], 7).unwrap(),
    ];
    for damage in damages {
        let (scene, source) = half_sent().await;
        damage(&scene);
        scene.deliver(&source).await;
        scene.assert_identical();
    }
}

#[tokio::test]
async fn a_large_file_is_read_again_only_if_something_has_touched_it() {
    const LARGE: usize = 80 * BLOCK;
    for touched in [false, true] {
        let scene = Scene::new();
        scene.put("large", noise(1, LARGE));
        let source = scene.list().await;
        let mut moved = 0;
        for _ in 0..2 {
            moved += scene.connect(&source, LARGE as u64 / 4).await.moved;
        }
        if touched {
            edit_by_stealth(&scene.staged("0.part"), 0, b"rot");
        } else {
            // A wrong hash for the first block, which only reading the block can show.
            edit(&scene, "journal").write_all_at(b"rot", 140).unwrap();
        }
        let rest = scene.connect(&source, u64::MAX).await.moved;
        assert_eq!(rest, LARGE as u64 - if touched { 0 } else { moved });
        scene.assert_identical();
    }
}

#[tokio::test]
async fn a_sender_stays_within_its_window_however_much_the_link_can_hold() {
    let scene = Scene::new();
    scene.put("large", vec![0; 2 * WINDOW as usize]);
    let (source, control) = (scene.list().await, Control::default());
    let (near, far) = duplex(4 * WINDOW as usize);
    let receiver = async {
        let mut channel = Channel::new(far);
        channel.message().await.unwrap();
        channel.queue(Message::Accept);
        while !matches!(channel.frame().await.unwrap(), Frame::Body(_)) {}
        channel.next_attachment(1 << 20).await.unwrap();
        channel.queue(Message::Start { position: 0 });
        let mut arrived = 0;
        while arrived < WINDOW {
            if let Frame::Block(block) = channel.frame().await.unwrap() {
                arrived += block.size() as u64;
            }
        }
        let more = async { while let Ok(Frame::Message(_)) = channel.frame().await {} };
        timeout(Duration::from_millis(200), more).await.unwrap_err();
    };
    let (sent, ()) = tokio::join!(send(near, &source, &control), receiver);
    assert!(sent.unwrap_err().is_link_failure());
    assert_eq!(control.progress().moved, WINDOW);
}

#[tokio::test]
async fn a_source_edited_in_place_never_arrives_as_a_mixture() {
    for listed_again in [false, true] {
        let (scene, mut source) = half_sent().await;
        let file = fs::File::options()
            .write(true)
            .open(scene.source("tree/b"))
            .unwrap();
        let modified = file.metadata().unwrap().modified().unwrap();
        file.write_all_at(&noise(9, SIZE), 0).unwrap();
        file.set_modified(modified).unwrap();
        if listed_again {
            source = scene.list().await;
        }
        let outcome = scene.deliver(&source).await;
        if listed_again {
            scene.assert_identical();
        } else {
            assert_eq!(outcome.missed, 1);
            assert_eq!(names(&scene.saved("tree")), ["a", "c"].map(PathBuf::from));
        }
    }
}

#[tokio::test]
async fn a_file_that_was_left_out_costs_nothing_on_a_later_resume() {
    let (scene, source) = half_sent().await;
    scene.put("tree/b", "changed");
    assert!(
        scene
            .connect(&source, SIZE as u64 * 3 / 4)
            .await
            .sent
            .is_err()
    );
    let last = scene.connect(&source, u64::MAX).await;
    assert!(last.moved < SIZE as u64);
    assert_eq!(last.sent.unwrap().missed, 1);
    assert!(fs::read(scene.saved("tree/c")).unwrap() == noise(2, SIZE));
}

#[tokio::test]
async fn a_crash_during_or_after_publishing_doubles_nothing() {
    for moved_before_crash in 0..=2 {
        let scene = Scene::new();
        let files = ["a", "b"].map(|name| (name, scene.put(name, name)));
        let source = scene.list().await;
        crash_after_publishing(&scene, &source).await;
        for (index, (name, _)) in files.iter().enumerate().skip(moved_before_crash) {
            fs::rename(scene.saved(name), scene.staged(&format!("{index}.part"))).unwrap();
        }

        let ends = scene.connect(&source, u64::MAX).await;
        assert_eq!((ends.sent.unwrap().files, ends.moved), (2, 0));
        scene.assert_identical();
    }
}

#[tokio::test]
async fn what_was_deleted_after_the_seal_is_sent_again() {
    for (staged, deleted) in [
        (&["a", "tree"][..], "0.part"),
        (&["a"], "0.part"),
        (&["tree"], "1.part/inner"),
    ] {
        let scene = Scene::new();
        scene.put("a", "first");
        scene.put("tree/inner", "second");
        let source = scene.list().await;
        crash_after_publishing(&scene, &source).await;
        for (index, name) in ["a", "tree"].iter().enumerate() {
            if staged.contains(name) {
                fs::rename(scene.saved(name), scene.staged(&format!("{index}.part"))).unwrap();
            }
        }
        fs::remove_file(scene.staged(deleted)).unwrap();
        assert_eq!(scene.deliver(&source).await.files, 2);
        scene.assert_identical();
    }
}

#[tokio::test]
async fn a_staged_file_that_is_deleted_on_the_way_is_missed_and_then_resumed() {
    let scene = Scene::new();
    scene.put("tree/a", "small");
    scene.put("tree/b", noise(1, SIZE));
    let (source, sending, receiving) = (scene.list().await, Control::default(), Control::default());
    let cleaner = async {
        while receiving.progress().bytes == 0 {
            tokio::task::yield_now().await;
        }
        fs::remove_file(scene.staged("0.part/a")).unwrap();
    };
    let (a, b) = duplex(PIPE);
    let (sent, received, ()) = tokio::join!(
        send(a, &source, &sending),
        scene.receive(b, &receiving),
        cleaner
    );
    assert!(sent.is_err() && received.is_err());
    scene.assert_nothing_published();
    scene.deliver(&source).await;
    scene.assert_identical();
}

#[tokio::test]
async fn permissions_are_never_wider_than_the_sources_even_while_staged() {
    let scene = Scene::new();
    let modes = [
        ("tree/a", 0o400),
        ("tree/b", 0o600),
        ("tree/c", 0o640),
        ("tree/d", 0o4700),
        ("tree", 0o700),
    ];
    for (path, mode) in modes {
        if path != "tree" {
            scene.put(path, noise(mode.into(), SIZE / 4));
        }
        fs::set_permissions(scene.source(path), fs::Permissions::from_mode(mode)).unwrap();
    }
    scene.put("wide", "");
    fs::set_permissions(scene.source("wide"), fs::Permissions::from_mode(0o666)).unwrap();
    let mode_of = |path: PathBuf| path.metadata().unwrap().mode() & 0o7777;
    let usual = mode_of(scene.put("usual", ""));

    let source = scene.list().await;
    let moved = scene.connect(&source, SIZE as u64 * 7 / 8).await.moved;
    assert_eq!(mode_of(scene.staged("0.part/b")), 0o600);
    // As a sender that says nothing of permissions leaves it.
    fs::set_permissions(scene.staged("0.part"), fs::Permissions::from_mode(0o755)).unwrap();
    assert_eq!(
        moved + scene.connect(&source, u64::MAX).await.moved,
        SIZE as u64
    );
    for (path, mode) in modes {
        assert_eq!(mode_of(scene.saved(path)), mode & (usual | 0o100), "{path}");
    }
    assert_eq!(mode_of(scene.saved("wide")), usual);
}

#[tokio::test]
async fn what_has_arrived_is_kept_when_the_folder_changes_between_cuts() {
    let (scene, _) = half_sent().await;
    let whole = 2 * SIZE as u64;
    scene.put("added before", "moves every index");
    scene.put("tree/a", "rewritten");
    edit_by_stealth(&scene.source("tree/b"), 7, b"rot");
    let mut moved = scene.connect(&scene.list().await, SIZE as u64).await.moved;
    scene.put("tree/aa", "one more");
    moved += scene.connect(&scene.list().await, u64::MAX).await.moved;
    scene.assert_identical();
    // The first connection had brought a quarter at least.
    assert!(moved < whole - SIZE as u64 / 4, "{moved}");
}

async fn crash_after_publishing(scene: &Scene, source: &Source) {
    let ((a, b), control) = (duplex(PIPE), Control::default());
    let crashing = async {
        let (offer, mut incoming) = offered(b).await.unwrap();
        incoming
            .accept(&offer, &scene.saved(""), KEY, &control)
            .await
            .unwrap();
    };
    assert!(tokio::join!(send(a, source, &control), crashing).0.is_err());
}

/// Cut in the second of three files. The queue to the disk holds less than has been sent by then.
async fn half_sent() -> (Scene, Source) {
    let scene = Scene::new();
    scene.put("tree/a", "small");
    scene.put("tree/b", noise(1, SIZE));
    scene.put("tree/c", noise(2, SIZE));
    let source = scene.list().await;
    assert!(scene.connect(&source, SIZE as u64 * 3 / 4).await.moved > 2 * BLOCK as u64);
    (scene, source)
}

fn edit(scene: &Scene, staged: &str) -> fs::File {
    fs::File::options()
        .write(true)
        .open(scene.staged(staged))
        .unwrap()
}
