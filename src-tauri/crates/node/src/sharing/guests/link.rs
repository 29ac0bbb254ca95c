//! Share by link: a page that is served for as long as a shell shows its address.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use nearwave_guests::link::Link;
use qrcode::{Color, QrCode};
use tokio::sync::mpsc;
use tokio::time::sleep;

use crate::api::{Error, ErrorCode, LinkAddress, LocalPath, Result, SharedLink, TransferId};
use crate::core::Core;
use crate::text::harmless;
use crate::{net, transfers};

const DEFAULT_SECONDS: u32 = 30 * 60;
const MAX_SECONDS: u32 = 24 * 3600;
const REFRESH: Duration = Duration::from_millis(250);

pub(crate) async fn share(
    core: &Arc<Core>,
    paths: Vec<LocalPath>,
    seconds: Option<u32>,
    updates: mpsc::Sender<SharedLink>,
) -> Result<()> {
    let seconds = seconds.unwrap_or(DEFAULT_SECONDS);
    if !(1..=MAX_SECONDS).contains(&seconds) {
        let message = format!("A link lasts from 1 to {MAX_SECONDS} seconds.");
        return Err(Error::new(ErrorCode::Invalid, message));
    }
    let paths: Vec<_> = paths.into_iter().map(PathBuf::from).collect();
    paths
        .iter()
        .try_for_each(|path| crate::paths::ensure_shared(path))?;
    let (name, lifetime) = (core.settings().name, Duration::from_secs(seconds.into()));
    let (offers, mut offered) = mpsc::channel(1);
    let link = core.guests.links.open(name, paths, lifetime, offers);
    let link = link
        .await
        .map_err(|error| transfers::guest::explain(&error, ""))?;

    let (mut shown, mut uploads) = (None, Vec::new());
    while !link.is_spent() {
        let now = (places(), link.downloads(), uploads.clone());
        if shown.as_ref() != Some(&now) {
            let update = describe(&link, &now.0, core.port, &uploads);
            if updates.send(update).await.is_err() {
                return Ok(());
            }
            shown = Some(now);
        }
        tokio::select! {
            Some(offer) = offered.recv() => uploads.push(transfers::guest::receive(core, offer).await),
            () = sleep(REFRESH) => {}
        }
        uploads.retain(|id| transfers::guest::is_under_way(core, id));
    }
    Err(Error::new(ErrorCode::TimedOut, "The link has expired."))
}

fn describe(
    link: &Link,
    places: &[(String, IpAddr)],
    port: u16,
    uploads: &[TransferId],
) -> SharedLink {
    let address = |(interface, ip): &(String, IpAddr)| {
        let url = format!("http://{}/{}", SocketAddr::new(*ip, port), link.token());
        LinkAddress {
            interface: interface.clone(),
            qr: qr(&url),
            url,
        }
    };
    let expires = link.expires().duration_since(SystemTime::UNIX_EPOCH);
    SharedLink {
        addresses: places.iter().map(address).collect(),
        expires_ms: expires.unwrap_or_default().as_millis() as u64,
        files: link.files().len() as u64,
        bytes: link.files().iter().map(|file| file.size).sum(),
        downloading: link.downloads().running,
        downloaded: link.downloads().finished,
        notes: link.notes().iter().map(|note| harmless(note)).collect(),
        uploads: uploads.to_vec(),
    }
}

/// This machine's addresses, the one that a phone is likeliest to reach first.
fn places() -> Vec<(String, IpAddr)> {
    let usable = net::typable_addresses().filter(|entry| !entry.name.starts_with("p2p-"));
    let mut places: Vec<_> = usable
        .map(|entry| (entry.name.clone(), entry.ip()))
        .collect();
    places.sort_by_key(|(name, ip)| {
        let kind = ["wl", "en", "eth"]
            .iter()
            .position(|it| name.starts_with(it));
        (kind.is_none(), ip.is_ipv6(), kind, *ip)
    });
    places
}

fn qr(url: &str) -> Vec<String> {
    let code = QrCode::new(url).expect("an address is far below a QR code's capacity");
    let digit = |module: &Color| module.select('1', '0');
    let rows = code.to_colors();
    rows.chunks(code.width())
        .map(|row| row.iter().map(digit).collect())
        .collect()
}
