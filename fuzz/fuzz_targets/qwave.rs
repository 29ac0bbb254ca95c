//! MS-QDP's requests and responses, in both dialects.

#![no_main]

use std::time::Instant;

use libfuzzer_sys::fuzz_target;
use nearwave_fuzz::Tampering;
use nearwave_proto::qwave::{
    Association, BssDesc, Dialect, Error, Initiator, Interface, Profile, Row, Scope, SinkSession,
    Step, SupportLevel,
};

fuzz_target!(|input: (bool, u8, Tampering)| {
    let (extended, piece, tampering) = input;
    let dialect = [Dialect::Standard, Dialect::Extended][usize::from(extended)];
    _ = query(dialect, usize::from(piece) + 1, tampering);
});

/// Bytes arrive `piece` at a time.
fn query(dialect: Dialect, piece: usize, mut tampering: Tampering) -> Result<(), Error> {
    let (now, interface) = (Instant::now(), interface());
    let (mut initiator, mut sink) = (Initiator::new(dialect), SinkSession::new(dialect));
    initiator.query(Scope::Scan, now);
    while let Some(request) = initiator.poll_transmit() {
        sink.handle_input(&tampering.pass(request));
        loop {
            let response = match sink.poll(&interface)? {
                Step::Send(response) => tampering.pass(response),
                Step::Scan => continue,
                Step::Receive { .. } => break,
            };
            for bytes in response.chunks(piece) {
                initiator.handle_input(bytes, now)?;
                if let Some(answer) = initiator.poll_answer() {
                    _ = answer.statistics.map(|it| it.starts_with_totals());
                    return Ok(());
                }
            }
        }
    }
    Ok(())
}

fn interface() -> Interface {
    let mut interface = Interface::default();
    interface.set_profile(Profile {
        support: SupportLevel::Runtime,
        association: Some(Association {
            ssid: b"Home".into(),
            ..Association::default()
        }),
    });
    for _ in 0..3 {
        interface.record(Row::default());
    }
    let network = BssDesc {
        ssid: b"Cafe".into(),
        elements: b"\x00\x04Cafe".into(),
        privacy: Some(true),
        ..BssDesc::default()
    };
    interface.set_networks(vec![network; 2]);
    interface
}
