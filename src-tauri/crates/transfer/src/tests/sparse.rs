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
