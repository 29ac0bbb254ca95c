//! Passes each command on to its part, once the device that it names has been found.

use std::path::PathBuf;

use serde_json::Value;

use super::resolve::Among;
use super::subject;
use super::wiring::Parts;
use crate::api::*;
use crate::base::{download_folder, paths};
use crate::services::health::{self, ReportFile};
use crate::services::speed_test;
use crate::sharing::{self, SendRequest};

pub(super) async fn run(command: Command, parts: &Parts) -> Result<Value> {
    match command {
        Command::Peers(command) => command.run(parts).await,
        Command::Pairing(command) => command.run(parts).await,
        Command::Settings(command) => command.run(parts).await,
        Command::Demo(command) => command.run(parts).await,
        Command::Transfers(command) => command.run(parts).await,
        Command::Health(command) => command.run(parts).await,
        Command::Direct(command) => command.run(parts).await,
        Command::Doctor(command) => command.run(parts).await,
        Command::Speed(command) => command.run(parts).await,
    }
}

impl PeersHandler for Parts {
    async fn resolve(&self, peer: String) -> Result<Peer> {
        self.resolver.find(&peer, Among::All).await
    }

    async fn unpair(&self, peer: String) -> Result<Peer> {
        self.directory
            .unpair(self.resolver.find_paired(&peer).await?)
    }

    async fn set_always_accept(&self, peer: PeerId, always: bool) -> Result<()> {
        self.directory.set_always_accept(&peer, always)
    }

    async fn start_discovery(&self) -> Result<()> {
        if self.shared_by_commands {
            self.discoveries.start();
        }
        Ok(())
    }
}

impl PairingHandler for Parts {
    async fn pair(&self, peer: String) -> Result<PairingId> {
        let peer = self.resolver.find(&peer, Among::Pairable).await?;
        Ok(self.pairings.start(peer))
    }

    async fn answer_pairing(&self, id: PairingId, confirm: bool) -> Result<()> {
        self.pairings.answer(id, confirm)
    }
}

impl SettingsHandler for Parts {
    async fn change_settings(&self, change: SettingsChange) -> Result<Settings> {
        self.settings.change(change)
    }

    async fn open_quick_share(&self, seconds: Option<u32>) -> Result<Settings> {
        self.settings.open_quick_share(seconds)
    }

    async fn new_identity(&self) -> Result<PeerId> {
        self.twins.new_identity()
    }

    async fn file_ids(&self, paths: Vec<LocalPath>) -> Result<Vec<Option<String>>> {
        let id = |path| paths::file_id(&PathBuf::from(path));
        Ok(paths.into_iter().map(id).collect())
    }
}

impl DemoHandler for Parts {
    async fn start_demo(&self) -> Result<Peer> {
        self.demo.start().await
    }
}

impl TransfersHandler for Parts {
    async fn send(
        &self,
        to: String,
        payload: Payload,
        via: Option<Link>,
        pin: Option<String>,
    ) -> Result<TransferId> {
        self.send_with(to, payload, via, pin, SendOptions::default())
            .await
    }

    async fn send_with(
        &self,
        to: String,
        payload: Payload,
        via: Option<Link>,
        pin: Option<String>,
        options: SendOptions,
    ) -> Result<TransferId> {
        let request = SendRequest::new(payload, via, pin, &self.state_dir)?.with(options)?;
        let (among, _awake) = match via {
            None => (Among::All, None),
            Some(link) if link.is_guest() => (
                Among::Guests(link),
                Some(self.protocols.on(link)?.wake().await?),
            ),
            Some(_) => (Among::Nodes, None),
        };
        let to = self.resolver.find(&to, among).await?;
        self.protocols.send(to, request).await
    }

    async fn send_again(&self, id: TransferId) -> Result<TransferId> {
        let (peer, payload, options) = sharing::repetition(&self.ledger, &id)?;
        self.directory.device(&peer)?;
        self.send_with(peer.0, payload, None, None, options).await
    }

    async fn has_had_folder(&self, peer: PeerId, paths: Vec<LocalPath>) -> Result<bool> {
        Ok(sharing::has_had_folder(&self.ledger, &peer, paths))
    }

    async fn offer_items(
        &self,
        id: TransferId,
        folder: Option<u32>,
        start: u32,
    ) -> Result<OfferPage> {
        self.ledger.question(&id)?.page(folder, start)
    }

    async fn offer_totals(&self, id: TransferId, left_out: Vec<Span>) -> Result<OfferTotals> {
        self.ledger.question(&id)?.totals(&left_out)
    }

    async fn accept_offer(
        &self,
        id: TransferId,
        left_out: Vec<Span>,
        folder: Option<LocalPath>,
    ) -> Result<()> {
        let mut choice = self
            .ledger
            .question(&id)?
            .choice(&left_out, folder.map(Into::into))?;
        choice.folder = choice
            .folder
            .as_deref()
            .map(download_folder::prepare_once)
            .transpose()?;
        self.ledger.reply(&id, Some(choice))
    }

    async fn answer_offer(&self, id: TransferId, accept: bool) -> Result<()> {
        self.ledger.answer(&id, accept)
    }

    async fn settled(&self, id: TransferId) -> Result<Transfer> {
        self.ledger.settled(&id).await
    }

    async fn pause_transfer(&self, id: TransferId) -> Result<()> {
        self.protocols.pause(&id).await
    }

    async fn resume_transfer(&self, id: TransferId) -> Result<()> {
        self.protocols.resume(&id).await
    }

    async fn cancel_transfer(&self, id: TransferId) -> Result<()> {
        self.protocols.cancel(&id).await
    }

    async fn clear_history(&self) -> Result<()> {
        self.ledger.clear_history().await
    }

    async fn phones(&self) -> Result<Vec<Peer>> {
        Ok(self.phones.list())
    }

    async fn remember_phone(&self, peer: PeerId, always_accept: bool) -> Result<Peer> {
        self.phones.remember(&peer, always_accept)
    }

    async fn forget_phone(&self, peer: PeerId) -> Result<()> {
        self.phones.forget(&peer)
    }
}

impl HealthHandler for Parts {
    async fn health(&self, target: Option<String>) -> Result<HealthReport> {
        let subject = subject::find(&self.resolver, target).await?;
        self.health.measure(subject).await
    }

    async fn health_history(
        &self,
        target: Option<String>,
        range: TimeRange,
    ) -> Result<HealthReport> {
        let subject = subject::find(&self.resolver, target).await?;
        self.health.history(subject, range).await
    }

    async fn erase_health_history(&self) -> Result<()> {
        self.health.erase_history().await
    }

    async fn write_health_report(
        &self,
        target: Option<String>,
        range: Option<TimeRange>,
        path: LocalPath,
        mask: bool,
    ) -> Result<HealthReport> {
        let file = ReportFile::new(path.into())?;
        let subject = subject::find(&self.resolver, target).await?;
        self.health.write_report(subject, range, file, mask).await
    }

    async fn compare_health(&self, first: Judged, second: Judged) -> Result<Verdict> {
        Ok(health::compare(first, second))
    }

    async fn wifi_interfaces(&self) -> Result<Vec<String>> {
        Ok(health::wireless_interfaces())
    }

    async fn health_limits(&self) -> Result<HealthLimits> {
        Ok(health::limits())
    }
}

impl DirectHandler for Parts {
    async fn close_direct(&self) -> Result<()> {
        self.direct.close().await;
        Ok(())
    }

    async fn start_hotspot(&self, peer: Option<String>) -> Result<()> {
        let Some(peer) = peer else {
            return self.direct.hotspots.start_with_code().await;
        };
        let peer = self.resolver.find(&peer, Among::Nodes).await?;
        self.direct.hotspots.start_with(&peer.id).await
    }

    async fn join_hotspot(&self, code: String) -> Result<()> {
        self.direct.hotspots.join(&code).await
    }

    async fn answer_hotspot(&self, leave: bool) -> Result<()> {
        self.direct.hotspots.answer(leave)
    }
}

impl DoctorHandler for Parts {
    async fn doctor(&self) -> Result<Vec<Check>> {
        Ok(self.doctor.check().await)
    }

    async fn bug_report(&self) -> Result<String> {
        self.doctor.bug_report().await
    }
}

impl SpeedHandler for Parts {
    async fn speed_test(&self, peer: String, via: Option<Link>) -> Result<SpeedResult> {
        let peer = self.resolver.find(&peer, Among::Nodes).await?;
        speed_test::run(&self.sessions, &peer, via).await
    }
}
