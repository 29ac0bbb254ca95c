//! Opens sessions with paired devices, and admits theirs.

use std::io;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::session::{Service, Session};
use super::tls::{self, Trust};
use crate::api::{Error, ErrorCode, Link, PeerId, Result};
use crate::base::identity::OwnKey;
use crate::base::wire::{self, Fault, Purpose, step};
use crate::directory::{BluetoothContact, Device, Directory};
use crate::links::{Activity, Choice, Connection, Media, Slot, Usage};

const MAX_PER_DEVICE: usize = 32;

#[derive(Clone)]
pub(crate) struct Sessions {
    pub(crate) key: OwnKey,
    pub(crate) directory: Directory,
    pub(crate) media: Media,
    pub(crate) usage: Usage,
    /// The TCP port that this node listens on.
    pub(crate) port: u16,
}

#[derive(Serialize, Deserialize)]
struct Hello {
    name: String,
    port: u16,
    service: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bluetooth: Option<BluetoothContact>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Answer {
    Welcome {
        name: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        bluetooth: Option<BluetoothContact>,
    },
    Busy,
    Unsupported,
}

impl Sessions {
    pub(crate) async fn connect(
        &self,
        id: &PeerId,
        service: &'static str,
        via: Option<Link>,
    ) -> Result<Session> {
        self.connect_over(id, service, via.map(|link| (link, Choice::Explicit)))
            .await
    }

    /// Over that link, which does nothing that it would do only at the user's request.
    pub(crate) async fn connect_unasked(
        &self,
        id: &PeerId,
        service: &'static str,
        via: Link,
    ) -> Result<Session> {
        self.connect_over(id, service, Some((via, Choice::Automatic)))
            .await
    }

    async fn connect_over(
        &self,
        id: &PeerId,
        service: &'static str,
        via: Option<(Link, Choice)>,
    ) -> Result<Session> {
        let device = self.directory.device(id)?;
        let peer = self
            .directory
            .peer(id)
            .ok_or_else(|| self.directory.not_paired(id))?;
        let mut stream = self
            .media
            .reach(&peer, via, |it| self.secure(it, &device))
            .await?;
        let hello = Hello {
            name: self.directory.advertiser().name(),
            port: self.port,
            service: service.to_owned(),
            bluetooth: self.directory.advertiser().bluetooth(),
        };
        let answer = async {
            wire::send(&mut stream, &hello).await?;
            step(wire::receive(&mut stream)).await
        };
        let who = &device.name;
        match answer.await {
            Ok(Answer::Welcome { name, bluetooth }) => self
                .open(id, stream, (&name, bluetooth), None, service)
                .map_err(|fault| fault.explain(who)),
            Ok(Answer::Busy) => {
                let message = format!(
                    "{who} already has {MAX_PER_DEVICE} connections from this device, which is its limit. Let some finish."
                );
                Err(Error::new(ErrorCode::Busy, message))
            }
            Ok(Answer::Unsupported) => Err(Fault::Unsupported.explain(who)),
            Err(Fault::Io(error)) if tls::was_refused(&error) => {
                let message = format!(
                    "{who} is no longer paired with this device. Pair again: `nearwave pair {id}`."
                );
                Err(Error::new(ErrorCode::NotPaired, message))
            }
            Err(fault) => Err(fault.explain(who)),
        }
    }

    /// Ends a device's sessions as it is unpaired.
    pub(crate) fn end_on_unpairing(&self) -> impl Future<Output = ()> + use<> {
        let (mut unpairings, usage) = (self.directory.unpairings(), self.usage.clone());
        async move {
            while let Some(peer) = unpairings.recv().await {
                usage.cut(|it| it.peer == peer);
            }
        }
    }

    /// Hands a stream on which `peer` has proved its key to the service that it asks for.
    pub(super) async fn serve(
        &self,
        peer: PeerId,
        mut stream: tls::Stream,
        unproven: Slot,
        services: &[Arc<dyn Service>],
    ) -> Result<(), Fault> {
        let hello: Hello = step(wire::receive(&mut stream)).await?;
        drop(unproven);
        let open = self
            .usage
            .count(|it| it.peer == peer && it.activity != Activity::Pairing);
        if open >= MAX_PER_DEVICE {
            return wire::send(&mut stream, &Answer::Busy).await;
        }
        let Some(service) = services.iter().find(|it| it.name() == hello.service) else {
            return wire::send(&mut stream, &Answer::Unsupported).await;
        };
        let mut session = self.open(
            &peer,
            stream,
            (&hello.name, hello.bluetooth),
            Some(hello.port),
            service.name(),
        )?;
        let advertiser = self.directory.advertiser();
        let (name, bluetooth) = (advertiser.name(), advertiser.bluetooth());
        wire::send(&mut session, &Answer::Welcome { name, bluetooth }).await?;
        service.serve(session).await;
        Ok(())
    }

    async fn secure(&self, mut connection: Connection, device: &Device) -> Result<tls::Stream> {
        let (who, remote, identity) = (&device.name, connection.route().remote(), self.key.get());
        let secured = async {
            wire::announce(&mut connection, Purpose::Session).await?;
            step(tls::connect(
                &identity,
                Trust::Pinned(vec![device.key]),
                connection,
            ))
            .await
        };
        match secured.await {
            Ok((stream, _)) => Ok(stream),
            Err(Fault::Io(error)) if tls::is_untrusted(&error) => {
                let message = format!(
                    "The device at {remote} is not {who}: it has another key. If Nearwave was set up afresh there, this entry is stale: run `nearwave unpair {}` and pair again.",
                    device.key.id()
                );
                Err(Error::new(ErrorCode::Unreachable, message))
            }
            Err(fault) => Err(fault.explain(who)),
        }
    }

    /// Registers a greeted stream. `port` is where the peer listens, if that is not the remote port.
    fn open(
        &self,
        id: &PeerId,
        stream: tls::Stream,
        (name, bluetooth): (&str, Option<BluetoothContact>),
        port: Option<u16>,
        service: &'static str,
    ) -> Result<Session, Fault> {
        let connection = tls::connection(&stream);
        // Registered before the device is looked up, so that an unpairing in between is not missed.
        let _in_use = self
            .usage
            .begin(id.clone(), Activity::Session(service), Some(connection));
        let route = connection.route().clone();
        self.media.proved(&*route);
        self.directory
            .met(id, name, bluetooth, route.lasting_address(port));
        let peer = self.directory.peer(id).filter(|peer| peer.paired);
        let peer = peer.ok_or_else(|| io::Error::other("it was unpaired"))?;
        Ok(Session {
            peer,
            route,
            stream,
            _in_use,
        })
    }
}
