//! Files with holes.

use super::*;
use crate::limits::BLOCK;

const MIB: u64 = 1 << 20;

#[tokio::test]
async fn holes_are_neither_sent_nor_filled_also_across_cuts_and_updates() {
    let scene = Scene::new();
    scene.put("a", "small");
    let file = fs::File::create(scene.source("image")).unwrap();
    for number in [1, 9, 30] {
        file.write_all_at(&noise(number, 2 * BLOCK), number * MIB)
            .unwrap();
    }
    file.set_len(40 * MIB).unwrap();

    let source = scene.list().await;
    let first = scene.connect(&source, 5 * BLOCK as u64).await;
    assert!(first.sent.is_err());
    let moved = first.moved + scene.connect(&source, u64::MAX).await.moved;
    assert_eq!(moved, 6 * BLOCK as u64 + 5);
    scene.assert_identical();

    file.write_all_at(&noise(2, 4096), 20 * MIB).unwrap();
    assert_eq!(scene.update().await.moved, 4096);
    scene.assert_identical();
    assert!(scene.saved("image").metadata().unwrap().blocks() * 512 < 2 * MIB);
}

#[tokio::test]
async fn a_sparse_file_needs_room_only_for_its_data() {
    let scene = Scene::new();
    let file = fs::File::create(scene.source("image")).unwrap();
    file.write_all_at(b"end", 8 << 40).unwrap();
    scene.deliver(&scene.list().await).await;
    let mut end = [0; 3];
    let saved = fs::File::open(scene.saved("image")).unwrap();
    saved.read_exact_at(&mut end, 8 << 40).unwrap();
    assert_eq!(&end, b"end");
}

#[tokio::test]
async fn a_sparse_file_may_be_touched_or_grow_but_not_have_a_sent_hole_filled() {
    for (offset, arrives) in [(None, true), (Some(40 * MIB), true), (Some(MIB / 2), false)] {
        let scene = Scene::new();
        let file = fs::File::create(scene.source("image")).unwrap();
        for number in [1, 9, 30] {
            file.write_all_at(&noise(number, 2 * BLOCK), number * MIB)
                .unwrap();
        }
        file.set_len(40 * MIB).unwrap();
        let (source, listed) = (scene.list().await, fs::read(scene.source("image")).unwrap());
        assert!(scene.connect(&source, 4 * BLOCK as u64).await.sent.is_err());

        offset.inspect(|it| file.write_all_at(b"more", *it).unwrap());
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        scene.deliver(&source).await;
        assert!(
            fs::read(scene.saved("image")).ok() == arrives.then_some(listed),
            "{offset:?}"
        );
    }
}

#[test]
fn the_holes_of_a_file_that_is_not_sent_make_no_room() {
    let files = [("a", MIB), ("b", 4 * MIB), ("small", 9)];
    let files = files.iter().map(|(path, size)| (Path::new(path), *size));
    let crate::Outline { manifest, plan, .. } = crate::Outline::of_files(files).unwrap().0;
    assert_eq!(plan.holes(&manifest, u64::MAX), 5 * MIB);
    let plan = plan.narrowed(&manifest, &Selection::without(Some(1..2)));
    assert_eq!(plan.holes(&manifest, 4 * MIB), 0);
}
