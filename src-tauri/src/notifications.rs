//! Desktop notifications for what happens while nobody is looking at the window.

use std::collections::hash_map::{Entry, HashMap};
use std::time::Duration;

use futures_util::StreamExt;
use nearwave_node::Client;
use nearwave_node::api::{
    PairingId, PairingStage, Recognition, State, Transfer, TransferId, TransferStage,
};
use nearwave_node::text::size;
use tauri::{AppHandle, Manager};
use zbus::{Connection, Proxy, Variant};

use crate::backend::Backend;
use crate::window;

const SERVICE: &str = "org.freedesktop.Notifications";
const APP_ID: &str = "org.nearwave.Nearwave";
const RETRY: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Subject {
    Offer(TransferId),
    Received(TransferId),
    Pairing(PairingId),
}

struct Notification {
    subject: Subject,
    summary: String,
    body: String,
}

pub(crate) async fn run(app: AppHandle, bus: Connection) -> zbus::Result<()> {
    let server = Proxy::new(&bus, SERVICE, "/org/freedesktop/Notifications", SERVICE).await?;
    loop {
        if let Ok(client) = app.state::<Backend>().client().await
            && let Err(error) = follow(&app, &client, &server).await
        {
            tracing::debug!("notifications paused: {error}");
        }
        tokio::time::sleep(RETRY).await;
    }
}

async fn follow(
    app: &AppHandle,
    client: &Client,
    server: &Proxy<'_>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut actions = server.receive_signal("ActionInvoked").await?;
    let mut watch = client.watch().await?;
    // Each subject that has been dealt with, and its notification if it got one. Old news gets none.
    let earlier = notifications(watch.state())
        .map(|notification| notification.subject)
        .filter(|subject| matches!(subject, Subject::Received(_)));
    let mut known: HashMap<Subject, Option<u32>> = earlier.map(|subject| (subject, None)).collect();
    loop {
        let current: Vec<_> = notifications(watch.state()).collect();
        let settled: Vec<_> = known
            .extract_if(|subject, _| {
                current
                    .iter()
                    .all(|notification| notification.subject != *subject)
            })
            .collect();
        for number in settled.into_iter().filter_map(|(_, number)| number) {
            _ = server.call_method("CloseNotification", &number).await;
        }
        for notification in current {
            if let Entry::Vacant(place) = known.entry(notification.subject.clone()) {
                let number = if window::has_attention(app) {
                    None
                } else {
                    show(server, &notification).await.ok()
                };
                place.insert(number);
            }
        }
        tokio::select! {
            changed = watch.changed() => changed.map(drop)?,
            Some(signal) = actions.next() => {
                let (number, action): (u32, String) = signal.body().deserialize()?;
                match (known.iter().find(|(_, shown)| **shown == Some(number)), action.as_str()) {
                    (Some((Subject::Offer(id), _)), "accept" | "decline") => _ = client.answer_offer(id.clone(), action == "accept").await,
                    (Some(_), _) => window::present(app),
                    (None, _) => {}
                }
            }
        }
    }
}

/// A pairing is never confirmed from a notification: its code has to be compared in the window.
fn notifications(state: &State) -> impl Iterator<Item = Notification> {
    let asking = state
        .pairings
        .iter()
        .filter(|pairing| pairing.incoming && pairing.stage == PairingStage::Comparing);
    let pairings = asking.map(|pairing| Notification {
        subject: Subject::Pairing(pairing.id),
        summary: format!("{} wants to pair", pairing.peer_name),
        body: "Open Nearwave to compare the code.".to_owned(),
    });
    let transfers = state
        .transfers
        .iter()
        .filter(|transfer| transfer.incoming)
        .filter_map(|transfer| {
            let (subject, summary, body) = match transfer.stage {
                TransferStage::Offered => (
                    Subject::Offer(transfer.id.clone()),
                    format!("{} wants to send", sender(transfer)),
                    offer(transfer),
                ),
                TransferStage::Done => (
                    Subject::Received(transfer.id.clone()),
                    format!("Received from {}", sender(transfer)),
                    contents(transfer),
                ),
                _ => return None,
            };
            Some(Notification {
                subject,
                summary,
                body,
            })
        });
    pairings.chain(transfers)
}

fn sender(transfer: &Transfer) -> String {
    let label = if transfer.verified || transfer.recognition == Some(Recognition::Remembered) {
        ""
    } else {
        " (unverified)"
    };
    format!("{}{label}", transfer.peer_name)
}

/// The PIN comes first, where a long name cannot push it out of sight.
fn offer(transfer: &Transfer) -> String {
    match &transfer.pin {
        Some(pin) => format!("PIN {pin} · {}", contents(transfer)),
        None => contents(transfer),
    }
}

/// A message's words stay off the lock screen.
fn contents(transfer: &Transfer) -> String {
    match (transfer.files, &transfer.changes) {
        _ if transfer.is_text => "A text message".to_owned(),
        (_, Some(changes)) => format!("An update of {}: {}", transfer.title(), changes.text),
        (1, _) => format!("{}, {}", transfer.title(), size(transfer.bytes)),
        (files, _) => format!(
            "{}: {files} files, {}",
            transfer.title(),
            size(transfer.bytes)
        ),
    }
}

async fn show(server: &Proxy<'_>, notification: &Notification) -> zbus::Result<u32> {
    let (answers, timeout_ms): (&[&str], i32) = match notification.subject {
        Subject::Offer(_) => (&["accept", "Accept", "decline", "Decline"], 0),
        Subject::Pairing(_) => (&[], 0),
        Subject::Received(_) => (&[], -1),
    };
    let actions = [answers, &["default", "Open"]].concat();
    // A body may be read as markup; a summary never is.
    let body = notification
        .body
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    let hints = HashMap::from([("desktop-entry", Variant::from(APP_ID))]);
    server
        .call(
            "Notify",
            &(
                "Nearwave",
                0u32,
                APP_ID,
                &notification.summary,
                body,
                actions,
                hints,
                timeout_ms,
            ),
        )
        .await
}
