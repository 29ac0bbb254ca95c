//! A receiver that looks at an offer, and takes part of it.

use super::*;
use crate::limits::BLOCK;
use crate::{Outline, Remark};

#[tokio::test]
async fn only_what_is_chosen_crosses_and_the_sender_hears_of_the_rest() {
    let scene = Scene::new();
    // The entries are a, tree, b, in, c, d, out, e and f.
    for name in [
        "a",
        "tree/b",
        "tree/in/c",
        "tree/in/d",
        "tree/out/e",
        "tree/out/f",
    ] {
        scene.put(name, noise(name.len() as u64, 2 * BLOCK));
    }
    let (source, mut moved, mut last) = (scene.list().await, 0, None);
    for cut in [3 * BLOCK as u64, u64::MAX] {
        let selection = Selection::without([0..1, 3..5, 6..9]);
        let ends = scene
            .connect_on(
                &source,
                Terms {
                    cut,
                    selection,
                    ..scene.terms(false)
                },
            )
            .await;
        moved += ends.moved;
        last = Some(ends);
    }
    let last = last.unwrap();
    assert_eq!((moved, last.tally.unwrap().declined), (4 * BLOCK as u64, 4));
    assert_eq!(
        last.notes(),
        ["a", "tree/in/c", "tree/out"].map(|it| (it, Remark::Declined))
    );
    let arrived: Vec<_> = snapshot(&scene.saved("")).into_keys().collect();
    assert_eq!(
        arrived,
        ["tree", "tree/b", "tree/in", "tree/in/d"].map(PathBuf::from)
    );

    assert_eq!(scene.update().await.counts(), [4, 0, 0, 2]);
    scene.assert_identical();
}

#[tokio::test]
async fn a_change_that_is_not_chosen_leaves_the_old_version_for_next_time() {
    let scene = Scene::new();
    scene.put("tree/a", "first");
    scene.update().await;
    scene.put("tree/a", "second");
    let terms = Terms {
        selection: Selection::without(Some(1..2)),
        ..scene.terms(true)
    };
    let ends = scene.connect_on(&scene.list().await, terms).await;
    assert_eq!(ends.notes(), [("tree/a", Remark::Declined)]);
    assert_eq!(fs::read(scene.saved("tree/a")).unwrap(), b"first");
    assert_eq!(scene.update().await.counts(), [0, 1, 0, 0]);
}

#[test]
fn paths_in_any_order_become_folders_that_are_read_by_the_page() {
    let files = [("z", 1), ("d/y/1", 2), ("d/x", 4), ("d/y/2", 8), ("a", 16)];
    let files = files.iter().map(|(path, size)| (Path::new(path), *size));
    let (outline, indices) = Outline::of_files(files).unwrap();
    assert_eq!(indices, [6, 4, 2, 5, 0]);
    let without_first = Selection::without(Some(0..2));
    let top: Vec<_> = outline.top_level(&without_first).collect();
    assert_eq!(top, [(true, "d".into()), (false, "z".into())]);
    let page = |folder, places| {
        let (count, items) = outline.items(folder, places);
        let items = items
            .into_iter()
            .map(|it| (it.name, it.span, it.files, it.bytes));
        (count, items.collect::<Vec<_>>())
    };
    assert_eq!(page(None, 1..2), (3, vec![("d".into(), 1..6, 3, 14)]));
    assert_eq!(page(Some(1), 1..9), (2, vec![("y".into(), 3..6, 2, 10)]));
    assert_eq!([page(Some(0), 0..9).0, page(Some(99), 0..9).0], [0, 0]);
    assert_eq!(outline.tally(&Selection::without(Some(3..6))).bytes, 21);
}
