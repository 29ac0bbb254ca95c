use super::*;
use crate::Batch;

/// Each file holds its own path.
fn batch_of(scene: &Scene, paths: &[&str]) -> Batch {
    let mut batch = Batch::new(Destination::open(&scene.saved("")).unwrap(), KEY).unwrap();
    for path in paths {
        let mut draft = batch.draft().unwrap();
        draft.write(path.as_bytes()).unwrap();
        batch.keep(draft, Path::new(path)).unwrap();
    }
    batch
}

fn assert_saved(scene: &Scene, paths: &[&str]) {
    for path in paths {
        assert_eq!(fs::read_to_string(scene.saved(path)).unwrap(), *path);
    }
}

#[test]
fn an_entry_that_cannot_be_published_costs_no_other() {
    let scene = Scene::new();
    let batch = batch_of(&scene, &["first", "second", "tree/third"]);
    fs::rename(scene.staged("1.part"), scene.source("aside")).unwrap();
    batch.publish().unwrap_err();
    assert_saved(&scene, &["first", "tree/third"]);

    fs::rename(scene.source("aside"), scene.staged("1.part")).unwrap();
    Batch::recover(&scene.saved(""), KEY).unwrap().unwrap();
    assert_saved(&scene, &["second"]);
    assert_eq!(names(&scene.saved("")).len(), 3);
}

#[test]
fn drafts_that_are_dropped_meanwhile_do_not_fail_the_publishing() {
    let scene = Scene::new();
    let mut batch = batch_of(&scene, &["kept"]);
    let drafts: Vec<_> = (0..100).map(|_| batch.draft().unwrap()).collect();
    std::thread::scope(|scope| {
        scope.spawn(|| drop(drafts));
        batch.publish().unwrap();
    });
    assert_saved(&scene, &["kept"]);
}

#[test]
fn a_crash_loses_only_the_drafts() {
    let scene = Scene::new();
    let mut batch = batch_of(&scene, &["tree/sub/a", "alone", "tree/b"]);
    std::mem::forget((batch.draft().unwrap(), batch));
    let (paths, outcome) = Batch::recover(&scene.saved(""), KEY).unwrap().unwrap();
    assert_eq!(paths, [scene.saved("tree"), scene.saved("alone")]);
    assert_eq!((outcome.files, outcome.bytes), (3, 21));
    assert_saved(&scene, &["tree/sub/a", "alone", "tree/b"]);
    assert_eq!(names(&scene.saved("")).len(), 2);
    assert_eq!(Batch::recover(&scene.saved(""), KEY).unwrap(), None);
}

#[test]
fn entries_whose_names_are_missing_or_damaged_are_recovered_too() {
    for record in [None, Some("../out\0cut sho")] {
        let scene = Scene::new();
        std::mem::forget(batch_of(&scene, &["a", "b"]));
        fs::remove_file(scene.staged("names")).unwrap();
        if let Some(record) = record {
            fs::write(scene.staged("names"), record).unwrap();
        }
        Batch::recover(&scene.saved(""), KEY).unwrap();
        assert_eq!(fs::read(scene.saved("Recovered")).unwrap(), b"a");
        assert_eq!(fs::read(scene.saved("Recovered (2)")).unwrap(), b"b");
    }
}
