//! The transfer wire: a real receiver, with real files, hears a tampered sender, and a real sender
//! hears a tampered receiver. Frames are built here from docs/dev/protocols/transfer.md, so that
//! the hashes are right for whatever the fuzzer has made of a manifest.

#![no_main]

use std::fs;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use libfuzzer_sys::fuzz_target;
use nearwave_fuzz::Tampering;
use nearwave_transfer::{Control, Copies, Destination, Id, Request, Result, Source, listen, offer};
use tokio::io::{self, AsyncReadExt, AsyncWriteExt, DuplexStream, duplex, join, sink};
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;

const SILENCE: Duration = Duration::from_millis(10);

const STOP: u8 = 1;
const START: u8 = 4;
const HELLO: &[u8] = &[0, 1, 3];
const SKIP: &[u8] = &[5, 2];
const END: &[u8] = &[6];
const EXTENSION: u8 = 129;
const WITHHELD: &[u8] = &[2, 5, 0o77, 0o277, 0o33, 0, 0o37];
const GROWN: &[u8] = &[3, 1, 1];
/// The same greeting from a side that knows of updates, and what only such a side says.
const HELLO_UPDATES: &[u8] = &[0, 1, 7];
const UPDATE: &[u8] = &[4, 1, 2];
const SHOW: &[u8] = &[12];
const HOLE: &[u8] = &[14, 2];
/// The folder `d` with a file of 5 bytes, an empty one and a link, then a file of 3 bytes.
const MANIFEST: &[u8] = b"\0\x01d\x01\0\0\
    \x01\x01a\0\x05\0\0\0\0\0\
    \x01\x01b\0\0\0\0\x01\0\0\
    \x01\x01c\x02\0\
    \0\x01e\0\x03\0\0\0\0\0";

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

fuzz_target!(|input: (u8, Tampering)| {
    let (choice, mut tampering) = input;
    let root = tempfile::tempdir_in("/dev/shm").unwrap();
    let folder = root.path().join("downloads");
    fs::create_dir(&folder).unwrap();
    let updates = choice & 4 != 0;
    if choice % 4 == 0 {
        _ = RUNTIME.block_on(send(&receiver(choice, updates, &mut tampering), &folder));
        return;
    }
    let script = sender(choice, updates, &mut tampering);
    // The second connection resumes whatever the first has left.
    let state = tempfile::tempdir_in("/dev/shm").unwrap();
    let copies = Copies::new(state.path().join("index"), state.path().join("Trash"));
    let connect = || RUNTIME.block_on(receive(&script, &folder, copies.clone()));
    if connect().or_else(|_| connect()).is_err() {
        Destination::discard(&folder, "key").unwrap();
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0, "published");
    }
    assert_eq!(fs::read_dir(&root).unwrap().count(), 1, "escaped");
});

/// What a sender says before the receiver's `Start`, and what it says after it.
fn sender(choice: u8, updates: bool, tampering: &mut Tampering) -> [Vec<u8>; 2] {
    let manifest = tampering.pass(MANIFEST.into());
    let hash = blake3::hash(&manifest);
    let offer = [
        &[2; 17][..],
        b"\0\0\x02\x01d\x01e\x05\x03\x08",
        hash.as_bytes(),
        &[manifest.len() as u8],
    ];
    let mut opening = vec![
        (1, HELLO.into()),
        (1, offer.concat()),
        (EXTENSION, WITHHELD.into()),
        (2, manifest),
    ];
    if updates {
        opening.splice(..1, [(1, HELLO_UPDATES.into()), (EXTENSION, UPDATE.into())]);
        opening.extend(attached([&[0, 2][..], &[1; 32], &[5], &[2; 40]].concat()));
    }
    let last = match choice % 4 {
        1 if updates => (1, HOLE.into()),
        1 => (3, block(0, 6, b"gh", b"gh")),
        2 => (3, block(1, 6, b"gh", b"\x20gh")),
        _ => (1, SKIP.into()),
    };
    let first = (3, block(0, 0, b"abcdef", b"abcdef"));
    let content = vec![first, last, (EXTENSION, GROWN.into()), (1, END.into())];
    [opening, content].map(|frames| encode(frames, tampering))
}

fn receiver(choice: u8, updates: bool, tampering: &mut Tampering) -> Vec<u8> {
    let (accept, start, written, waited) = (&[3], &[4, 2], &[8, 0, 2], &[9, 50]);
    let done = b"\x07\x01\x05\0\x01\x01a\x01\x01b\0";
    let messages: [&[u8]; _] = [HELLO, accept, start, written, waited, done];
    let mut frames = messages.map(|message| (1, message.into())).to_vec();
    if updates {
        // The last three bytes of the one file, as a piece.
        let hash = blake3::hash(b"llo");
        let pieces = [&[1, 0, 2, 3, 0][..], &hash.as_bytes()[..16]].concat();
        let review = match choice & 8 {
            0 => vec![3, 1, 1],
            _ => [&[1, 1, 0], &pieces[..]].concat(),
        };
        frames.splice(2..2, attached([&[4], &pieces[..]].concat()));
        frames.splice(1..1, attached(review));
        frames.splice(..1, [(1, HELLO_UPDATES.into()), (1, SHOW.into())]);
    }
    encode(frames, tampering)
}

fn attached(attachment: Vec<u8>) -> [(u8, Vec<u8>); 2] {
    [(1, vec![13, attachment.len() as u8]), (2, attachment)]
}

fn block(encoding: u8, position: u64, plain: &[u8], data: &[u8]) -> Vec<u8> {
    let (position, len) = (position.to_be_bytes(), (plain.len() as u32).to_be_bytes());
    [
        &[encoding][..],
        &position,
        &len,
        blake3::hash(plain).as_bytes(),
        data,
    ]
    .concat()
}

/// Tampers with each payload, and then with the framing of them all.
fn encode(frames: Vec<(u8, Vec<u8>)>, tampering: &mut Tampering) -> Vec<u8> {
    let frames = frames.into_iter().map(|(kind, payload)| {
        let payload = tampering.pass(payload);
        [&[kind][..], &(payload.len() as u32).to_be_bytes(), &payload].concat()
    });
    let stream = frames.flatten().collect();
    tampering.pass(stream)
}

async fn receive([opening, content]: &[Vec<u8>; 2], folder: &Path, copies: Copies) -> Result<()> {
    let (stream, peer) = duplex(1 << 20);
    let work = async {
        if let (Request::Offer(offer), mut incoming) = listen(stream).await? {
            incoming.remember_in(copies);
            incoming
                .accept(&offer, folder, "key", &Control::default())
                .await?;
        }
        Ok(())
    };
    tokio::join!(work, talk(peer, opening, content)).0
}

async fn send(answers: &[u8], folder: &Path) -> Result<()> {
    let (control, file) = (Control::default(), folder.join("a"));
    fs::write(&file, "hello").unwrap();
    let source = Source::files(vec![file], &control).await?;
    let stream = join(answers, sink());
    let outcome = offer(stream, Id([2; 16]), &source, false, &control)
        .await?
        .send()
        .await?;
    outcome.notes.iter().for_each(|note| drop(note.to_string()));
    Ok(())
}

/// Plays a sender's script, and hangs up when the receiver has stopped or fallen silent.
async fn talk(mut peer: DuplexStream, opening: &[u8], content: &[u8]) -> io::Result<()> {
    peer.write_all(opening).await?;
    loop {
        timeout(SILENCE, peer.read_u8()).await??;
        let mut payload = vec![0; peer.read_u32().await? as usize];
        peer.read_exact(&mut payload).await?;
        match payload[..] {
            [START, ..] => peer.write_all(content).await?,
            [STOP, ..] => return Ok(()),
            _ => {}
        }
    }
}
