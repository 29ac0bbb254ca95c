use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::{Duration, SystemTime};

use rustix::fs::{CWD, FileType, Mode};

use rustix::fs::FallocateFlags;

use super::*;
use crate::limits::{BLOCK, CONSENT, Limit};
use crate::{Error, Halt, Listing, Omission, Reason, Remark};

#[tokio::test]
async fn a_tree_arrives_with_dates_run_bits_and_empty_entries() {
    let scene = Scene::new();
    scene.put("empty", "");
    scene.put("tree/deep/er/block", noise(1, BLOCK));
    scene.put("tree/large", noise(2, 5 * BLOCK + 1));
    scene.put("tree/prose", "the same words again ".repeat(400_000));
    for number in 0..300 {
        scene.put(format!("tree/small/{number}"), noise(number, 3000));
    }
    fs::create_dir(scene.source("tree/void")).unwrap();
    let script = scene.put("tree/run", "#!/bin/sh");
    fs::set_permissions(&script, fs::Permissions::from_mode(0o4755)).unwrap();
    let long_ago = SystemTime::UNIX_EPOCH - Duration::new(86_400, 5);
    fs::File::open(script)
        .unwrap()
        .set_modified(long_ago)
        .unwrap();

    let outcome = scene.deliver(&scene.list().await).await;
    assert_eq!((outcome.files, outcome.notes), (305, vec![]));
    scene.assert_identical();
    assert_eq!(
        scene.saved("tree/run").metadata().unwrap().mode() & 0o7000,
        0
    );
}

#[tokio::test]
async fn text_arrives_up_to_its_limit() {
    let text = "é".repeat(Limit::Text.value() as usize / 2);
    let ends = Scene::new()
        .connect(&Source::text(&text).unwrap(), u64::MAX)
        .await;
    assert!(ends.received.unwrap().text == Some(text.clone()));
    assert_eq!(ends.sent.unwrap().bytes, Limit::Text.value());
    assert!(matches!(
        Source::text(&(text + "x")),
        Err(Error::Limit(Limit::Text))
    ));
}

#[tokio::test]
async fn links_and_pipes_are_left_out_and_listed() {
    let scene = Scene::new();
    let kept = scene.put("tree/kept", "kept");
    symlink(kept, scene.source("tree/link")).unwrap();
    rustix::fs::mknodat(
        CWD,
        scene.source("tree/pipe"),
        FileType::Fifo,
        Mode::RWXU,
        0,
    )
    .unwrap();
    let outcome = scene.deliver(&scene.list().await).await;
    assert_eq!(names(&scene.saved("tree")), [Path::new("kept")]);
    assert_eq!(
        outcome
            .notes
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>(),
        [
            "tree/link was left out: it is a symbolic link.",
            "tree/pipe was left out: it is a pipe, socket or device."
        ]
    );

    let alone = Listing::scan(&[scene.source("tree/pipe")], &Control::default());
    assert!(matches!(alone, Err(Error::Read { .. })));
}

#[tokio::test]
async fn files_that_change_after_listing_are_left_out_and_the_rest_arrives() {
    let scene = Scene::new();
    let [_, edited, gone, piped, _] =
        ["a", "edited", "gone", "piped", "z"].map(|name| scene.put(format!("tree/{name}"), name));
    let source = scene.list().await;
    fs::write(edited, "longer now").unwrap();
    fs::remove_file(gone).unwrap();
    fs::remove_file(&piped).unwrap();
    rustix::fs::mknodat(CWD, piped, FileType::Fifo, Mode::RWXU, 0).unwrap();

    let outcome = scene.deliver(&source).await;
    assert_eq!((outcome.files, outcome.missed), (2, 3));
    assert!(
        outcome
            .notes
            .iter()
            .all(|note| note.remark == Remark::LeftOut(Omission::Changed))
    );
    assert_eq!(names(&scene.saved("tree")), ["a", "z"].map(PathBuf::from));
    assert_eq!(fs::read(scene.saved("tree/z")).unwrap(), b"z");
}

#[tokio::test]
async fn a_chosen_link_and_a_linked_download_folder_both_work() {
    let scene = Scene::new();
    let real = tempfile::tempdir().unwrap();
    fs::remove_dir(scene.saved("")).unwrap();
    symlink(real.path(), scene.0.path().join("to")).unwrap();
    symlink(scene.put("file", "data"), scene.source("link")).unwrap();
    scene.deliver(&scene.list().await).await;
    assert_eq!(fs::read(real.path().join("link")).unwrap(), b"data");
}

#[test]
fn a_listing_names_its_files_for_other_protocols() {
    let scene = Scene::new();
    let (inner, alone) = (scene.put("tree/sub/inner", "12"), scene.put("alone", "1"));
    symlink("sub", scene.source("tree/link")).unwrap();
    let chosen = [scene.source("tree/sub/.."), alone.clone()];
    let listing = Listing::scan(&chosen, &Control::default()).unwrap();
    let files: Vec<_> = listing
        .files()
        .map(|file| (file.path, file.relative, file.size))
        .collect();
    assert_eq!(
        files,
        [
            (inner, "tree/sub/inner".into(), 2),
            (alone, "alone".into(), 1)
        ]
    );
    assert_eq!(listing.left_out()[0].path, "tree/link");
}

#[test]
fn a_tree_nested_too_deeply_is_refused_by_name_of_the_limit() {
    let scene = Scene::new();
    scene.put("d/".repeat(129) + "file", "");
    let error = Listing::scan(&[scene.source("d")], &Control::default()).unwrap_err();
    assert!(
        error.to_string().contains("limit of 128 nested folders"),
        "{error}"
    );
}

#[tokio::test]
async fn pause_and_cancel_reach_the_other_side_in_mid_file() {
    for (halt, reason) in [
        (Halt::Pause, Reason::Paused),
        (Halt::Cancel, Reason::Cancelled),
    ] {
        for by_sender in [true, false] {
            let scene = Scene::new();
            // It has no holes, and yet costs nothing to make.
            let large = fs::File::create(scene.source("large")).unwrap();
            rustix::fs::fallocate(large, FallocateFlags::empty(), 0, 256 << 20).unwrap();
            let source = scene.list().await;
            let (sending, receiving) = (Control::default(), Control::default());
            let user = async {
                while receiving.progress().bytes == 0 {
                    tokio::task::yield_now().await;
                }
                if by_sender { &sending } else { &receiving }.halt(halt);
            };
            let (a, b) = duplex(PIPE);
            let (sent, received, ()) = tokio::join!(
                send(a, &source, &sending),
                scene.receive(b, &receiving),
                user
            );
            let mut errors = [sent.unwrap_err(), received.unwrap_err()];
            errors.rotate_left(usize::from(!by_sender));
            assert!(
                matches!(errors[0], Error::Halted(own) if own == halt),
                "{errors:?}"
            );
            assert!(
                matches!(&errors[1], Error::Peer(stop) if stop.reason == reason),
                "{errors:?}"
            );
            scene.assert_nothing_published();
        }
    }
}

#[tokio::test(start_paused = true)]
async fn keep_alives_carry_a_connection_through_a_slow_decision() {
    let (a, b) = duplex(PIPE);
    let (control, source) = (Control::default(), Source::text("hello").unwrap());
    let hesitant = async {
        let (_, mut incoming) = offered(b).await.unwrap();
        let thinking = async {
            tokio::time::sleep(CONSENT).await;
            Ok(())
        };
        incoming.during(&control, thinking).await.unwrap();
        incoming.refuse(Reason::Declined, "").await;
    };
    let (sent, ()) = tokio::join!(send(a, &source, &control), hesitant);
    assert!(matches!(sent, Err(Error::Peer(stop)) if stop.reason == Reason::Declined));
}
