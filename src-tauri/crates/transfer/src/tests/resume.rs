use std::os::unix::fs::FileExt;

use super::*;
use crate::limits::BLOCK;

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
        let (source, control) = (scene.list().await, Control::default());
        let (a, b) = duplex(PIPE);
        let crashing = async {
            let (offer, mut incoming) = offered(b).await.unwrap();
            incoming
                .accept(&offer, &scene.saved(""), KEY, &control)
                .await
                .unwrap();
        };
        assert!(
            tokio::join!(send(a, &source, &control), crashing)
                .0
                .is_err()
        );
        for (index, (name, _)) in files.iter().enumerate().skip(moved_before_crash) {
            fs::rename(scene.saved(name), scene.staged(&format!("{index}.part"))).unwrap();
        }

        let ends = scene.connect(&source, u64::MAX).await;
        assert_eq!((ends.sent.unwrap().files, ends.moved), (2, 0));
        scene.assert_identical();
    }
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
