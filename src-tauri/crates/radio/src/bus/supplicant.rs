//! wpa_supplicant's P2P device, for the things that NetworkManager has no words for.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;
use std::{fs, io};

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::Advertisement;
use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::UnixDatagram;
use zbus::{Connection, Message, OwnedObjectPath, OwnedVariant};

use super::{Object, Options, Signals, error_reply};
use crate::group::{Group, Steering};
use crate::{Error, Result};

pub(crate) const SERVICE: &str = "fi.w1.wpa_supplicant1";
const ROOT: &str = "/fi/w1/wpa_supplicant1";
const INTERFACE: &str = "fi.w1.wpa_supplicant1.Interface";
const P2P: &str = "fi.w1.wpa_supplicant1.Interface.P2PDevice";
const WPS: &str = "fi.w1.wpa_supplicant1.Interface.WPS";
const PEER: &str = "fi.w1.wpa_supplicant1.Peer";
const GROUP: &str = "fi.w1.wpa_supplicant1.Group";

/// Probe requests, probe responses, a group owner's probe responses, and its beacons.
const FRAMES: [i32; 4] = [0, 1, 2, 3];
/// Beats NetworkManager's 7. Two devices that both insisted with 15 would form no group.
const LEADING_INTENT: i32 = 14;
const CONTROL_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a peer's first answer is waited for, and how often it is looked for.
const FIRST_ANSWER_WAIT: Duration = Duration::from_secs(2);
const FIRST_ANSWER_POLL: Duration = Duration::from_millis(10);
/// A search that nobody renews ends by itself after this long.
pub(crate) const SEARCH_SECONDS: i32 = 30;

type Properties = HashMap<String, OwnedVariant>;

/// The supplicant's view of one card.
pub(crate) struct Supplicant {
    object: Object,
    interface: String,
}

pub(crate) enum Signal {
    Found(MacAddress),
    Lost(MacAddress),
    SearchEnded,
    /// A scan for networks has ended, on any interface.
    Scanned,
    /// The interface at this path has joined a network, or is in some other state now.
    State {
        interface: String,
        joined: bool,
    },
    /// The peer wants a new group with this device, or to join its group.
    Called(MacAddress),
    Invited {
        by: MacAddress,
        frequency_mhz: u32,
    },
    NegotiationFailed {
        status: i32,
    },
    Negotiated(Option<MacAddress>),
    FormationFailed,
    GroupStarted {
        interface: OwnedObjectPath,
        group: OwnedObjectPath,
        owner: bool,
    },
}

impl Supplicant {
    pub(crate) async fn new(bus: &Connection, interface: &str) -> Result<Self> {
        let root = Object::new(bus, SERVICE, ROOT);
        let path: OwnedObjectPath = root
            .call(SERVICE, "GetInterface", &interface)
            .await
            .map_err(|error| match error_reply(&error) {
                Some((name, _)) if name == "fi.w1.wpa_supplicant1.InterfaceUnknown" => {
                    Error::NoSupplicant
                }
                _ => error.into(),
            })?;
        Ok(Self {
            object: root.at(&path),
            interface: interface.to_owned(),
        })
    }

    pub(crate) async fn follow(signals: &mut Signals) -> Result<()> {
        signals
            .follow(SERVICE, "wpa_supplicant", &[P2P, INTERFACE])
            .await
    }

    pub(crate) fn path(&self) -> &str {
        &self.object.path
    }

    /// The address in this device's P2P frames. Only the control socket tells it.
    pub(crate) async fn device_address(&self) -> Option<MacAddress> {
        let status = self.control("STATUS").await.ok()?;
        let mut lines = status.lines();
        lines.find_map(|line| line.strip_prefix("p2p_device_address=")?.parse().ok())
    }

    /// Gives the card up, for NetworkManager to hand it over again. Says whether it did, which is
    /// only where the supplicant has no other card or group to lose Wi-Fi Direct on.
    pub(crate) async fn start_afresh(&self) -> Result<bool> {
        let is_alone = self.interfaces().await?.len() == 1;
        if is_alone {
            let (root, own) = (self.object.at(ROOT), self.object.object_path()?);
            root.tell(SERVICE, "RemoveInterface", &own).await?;
        }
        Ok(is_alone)
    }

    /// Where searches and scans share an interface, a scan that is asked for during a search takes
    /// that search's results. The supplicant waits for them for ever, and does nothing else with
    /// the radio. This has it look for a device that does not exist: that scan bypasses the queue,
    /// and its results count as the search's.
    pub(crate) async fn free_stuck_search(&self) {
        let queue = self.control("RADIO_WORK show").await.unwrap_or_default();
        if scan_waits_for_search(&queue) {
            tracing::debug!("a scan has taken a search's results");
            _ = self
                .control("P2P_PROV_DISC 02:00:00:00:00:00 pbc auto")
                .await;
        }
    }

    /// A scan for the list of networks waits while the card listens. If a joining discards it, the
    /// joining's own results are taken for the list's, and it is forgotten. This takes it up again
    /// if the supplicant is at rest, so it is for when a scan has ended and NetworkManager waits.
    pub(crate) async fn resume_joining(&self) {
        let state = self.object.get::<String>(INTERFACE, "State").await;
        if matches!(state.as_deref(), Ok("inactive" | "disconnected")) {
            _ = self.object.tell(INTERFACE, "Reassociate", &()).await;
        }
    }

    /// Replaces the MS-WFDAA elements on each frame, and leaves other programs' elements alone.
    /// Elements outlive whoever added them, so this also clears up after a crash. Says whether
    /// there were any to replace.
    pub(crate) async fn set_elements(&self, elements: &[Vec<u8>]) -> Result<bool> {
        let mut replaced = false;
        for frame in FRAMES {
            // A frame with no elements is an error to ask about.
            let present: Vec<u8> = self
                .object
                .call(INTERFACE, "VendorElemGet", &frame)
                .await
                .unwrap_or_default();
            for stale in
                split_elements(&present).filter(|element| Advertisement::is_element(element))
            {
                self.object
                    .tell(INTERFACE, "VendorElemRem", &(frame, stale))
                    .await?;
                replaced = true;
            }
            if !elements.is_empty() {
                self.object
                    .tell(INTERFACE, "VendorElemAdd", &(frame, elements.concat()))
                    .await?;
            }
        }
        Ok(replaced)
    }

    /// Searches the three channels on which P2P devices listen.
    pub(crate) async fn search(&self) -> Result<()> {
        let options = Options::from([
            ("DiscoveryType", "social".into()),
            ("Timeout", SEARCH_SECONDS.into()),
        ]);
        Ok(self.object.tell(P2P, "Find", &options).await?)
    }

    /// This also aborts a negotiation, and removes the interface that was set aside for its group.
    pub(crate) async fn stop_search(&self) -> Result<()> {
        Ok(self.object.tell(P2P, "StopFind", &()).await?)
    }

    /// Listens for `period_ms` in every `interval_ms`; with zeros, not at all.
    pub(crate) async fn listen(&self, period_ms: i32, interval_ms: i32) -> Result<()> {
        let options = Options::from([
            ("period", period_ms.into()),
            ("interval", interval_ms.into()),
        ]);
        Ok(self.object.tell(P2P, "ExtendedListen", &options).await?)
    }

    /// Listens for one spell, from now on. This aborts a search or a negotiation.
    pub(crate) async fn listen_now(&self, seconds: i32) -> Result<()> {
        Ok(self.object.tell(P2P, "Listen", &seconds).await?)
    }

    pub(crate) async fn peers(&self) -> Result<Vec<MacAddress>> {
        let paths: Vec<OwnedObjectPath> = self.object.get(P2P, "Peers").await?;
        Ok(paths.iter().filter_map(|path| address_in(path)).collect())
    }

    /// Forgets every peer, and stops searching and listening.
    pub(crate) async fn forget_peers(&self) -> Result<()> {
        Ok(self.object.tell(P2P, "Flush", &()).await?)
    }

    /// What a peer advertised in its last probe response, and its signal in dBm.
    pub(crate) async fn advertisement(&self, peer: MacAddress) -> Option<(Advertisement, i32)> {
        let peer = self.peer(peer);
        let extensions: Vec<Vec<u8>> = peer.get(PEER, "VendorExtension").await.ok()?;
        let advertisement = Advertisement::from_extensions(extensions.iter().map(Vec::as_slice))?;
        Some((advertisement, peer.get(PEER, "level").await.ok()?))
    }

    /// Returns once the supplicant has dealt with all that was sent to it before.
    pub(crate) async fn catch_up(&self) -> Result<()> {
        self.object.get::<String>(INTERFACE, "State").await?;
        Ok(())
    }

    /// Waits briefly until `peer` has put off the request for a group, or the negotiation is over,
    /// and says whether it was the former. No signal tells of that, so with no control socket this
    /// returns at once.
    pub(crate) async fn await_first_answer(&self, peer: MacAddress) -> bool {
        let question = format!("P2P_PEER {peer}");
        let put_off = async {
            loop {
                match self.control(&question).await {
                    Ok(state) if state.contains("[NOT_YET_READY]") => return true,
                    Ok(state) if state.contains("wps_method=PBC") => {}
                    _ => return false,
                }
                tokio::time::sleep(FIRST_ANSWER_POLL).await;
            }
        };
        tokio::time::timeout(FIRST_ANSWER_WAIT, put_off).await == Ok(true)
    }

    /// Takes back a request for a group with `peer`. A group that is agreed already goes ahead.
    pub(crate) async fn withdraw(&self, peer: MacAddress) -> Result<()> {
        self.stop_search().await?;
        // Otherwise the supplicant would accept the peer's next call unasked, however much later.
        _ = self.control(&format!("P2P_UNAUTHORIZE {peer}")).await;
        Ok(())
    }

    /// Like [`Self::withdraw`], but also ends a group that is agreed and has not started.
    pub(crate) async fn cancel(&self, peer: MacAddress) -> Result<()> {
        // This fails where nothing is under way. It comes first since it too takes back the peer's
        // permission, with no control socket, but only while the negotiation runs.
        _ = self.object.tell(P2P, "Cancel", &()).await;
        self.withdraw(peer).await
    }

    /// Asks for a group, with the options that NetworkManager cannot give.
    pub(crate) async fn steer(&self, peer: MacAddress, steering: Steering) -> Result<()> {
        let object = self.peer(peer);
        let mut options = Options::from([
            ("peer", object.object_path()?.into()),
            ("wps_method", "pbc".into()),
        ]);
        let frequency_mhz = match steering {
            Steering::Follow => return Ok(()),
            Steering::Join { frequency_mhz } => {
                options.insert("join", true.into());
                frequency_mhz
            }
            Steering::Lead {
                frequency_mhz,
                width_mhz,
            } => {
                // Only the control socket takes a width. Without it the group is 20 MHz wide.
                let command = lead_command(peer, frequency_mhz, width_mhz);
                if width_mhz >= 40
                    && let Ok(answer) = self.control(&command).await
                {
                    return accepted(answer);
                }
                options.insert("go_intent", LEADING_INTENT.into());
                frequency_mhz
            }
        };
        if frequency_mhz > 0 {
            options.insert("frequency", frequency_mhz.cast_signed().into());
        }
        Ok(self.object.tell(P2P, "Connect", &options).await?)
    }

    /// Agrees in advance to lead a group with `peer` when that calls. Needs the control socket.
    pub(crate) async fn allow_call_back(
        &self,
        peer: MacAddress,
        frequency_mhz: u32,
        width_mhz: u32,
    ) -> Result<()> {
        let command = lead_command(peer, frequency_mhz, width_mhz) + " auth";
        accepted(
            self.control(&command)
                .await
                .unwrap_or_else(|it| it.to_string()),
        )
    }

    pub(crate) async fn group(&self, interface: &str, group: &str, owner: bool) -> Result<Group> {
        let psk: Vec<u8> = self.object.at(group).get(GROUP, "PSK").await?;
        Ok(Group {
            interface: self.object.at(interface).get(INTERFACE, "Ifname").await?,
            owner,
            session_id: *psk
                .first_chunk()
                .ok_or_else(|| Error::Refused("the group has no key".to_owned()))?,
        })
    }

    /// Lets one device address into the group on the interface at `path`, and invites it.
    pub(crate) async fn admit(&self, path: &str, peer: MacAddress) -> Result<()> {
        let (group, object) = (self.object.at(path), self.peer(peer));
        let wps = Options::from([
            ("Role", "enrollee".into()),
            ("Type", "pbc".into()),
            ("P2PDeviceAddress", peer.0.to_vec().into()),
        ]);
        group.tell(WPS, "Start", &wps).await?;
        Ok(group
            .tell(
                P2P,
                "Invite",
                &Options::from([("peer", object.object_path()?.into())]),
            )
            .await?)
    }

    /// The object paths of the interfaces of this card's groups, whether agreed or running.
    pub(crate) async fn group_interfaces(&self) -> Result<Vec<String>> {
        let (card, mut groups) = (card_of(&self.interface), Vec::new());
        for path in self.interfaces().await? {
            // An interface may vanish between the listing and the question.
            let interface = self.object.at(&path);
            let name: String = interface.get(INTERFACE, "Ifname").await.unwrap_or_default();
            let is_group = name.starts_with("p2p-") && !name.starts_with("p2p-dev-");
            if is_group && name != self.interface && card_of(&name) == card {
                groups.push(interface.path);
            }
        }
        Ok(groups)
    }

    /// Removes this card's group interfaces, whatever their stage, but those at the paths `spared`.
    pub(crate) async fn remove_groups(&self, spared: &[String]) -> Result<()> {
        self.stop_search().await?;
        for path in self.group_interfaces().await? {
            if !spared.contains(&path) {
                // On a card's own interface, this would drop the user's Wi-Fi.
                _ = self.object.at(&path).tell(P2P, "Disconnect", &()).await;
            }
        }
        Ok(())
    }

    async fn interfaces(&self) -> Result<Vec<OwnedObjectPath>> {
        Ok(self.object.at(ROOT).get(SERVICE, "Interfaces").await?)
    }

    fn peer(&self, peer: MacAddress) -> Object {
        self.object.at(&format!(
            "{}/Peers/{}",
            self.object.path,
            hex::encode(peer.0)
        ))
    }

    async fn control(&self, command: &str) -> io::Result<String> {
        let socket = Socket::new(Domain::UNIX, Type::DGRAM.nonblocking(), None)?;
        // An empty name gets an abstract one from the kernel, for the answer to come to.
        socket.bind(&SockAddr::unix("")?)?;
        let socket = UnixDatagram::from_std(socket.into())?;
        // The P2P device's name is cut to an interface's 15 bytes; some drivers have no such device.
        let device = format!("p2p-dev-{}", self.interface);
        let names = [
            &device[..],
            &device[..device.floor_char_boundary(15)],
            &self.interface,
        ];
        let connected = names.iter().any(|name| {
            socket
                .connect(format!("/run/wpa_supplicant/{name}"))
                .is_ok()
        });
        if !connected {
            return Err(io::ErrorKind::NotFound.into());
        }
        socket.send(command.as_bytes()).await?;
        let mut answer = [0; 4096];
        let length = tokio::time::timeout(CONTROL_TIMEOUT, socket.recv(&mut answer)).await??;
        Ok(String::from_utf8_lossy(&answer[..length]).trim().to_owned())
    }
}

impl Signal {
    pub(crate) fn read(message: &Message) -> Option<Self> {
        let (header, body) = (message.header(), message.body());
        let peer = || address_in(&body.deserialize::<OwnedObjectPath>().ok()?);
        let properties = || body.deserialize::<Properties>().ok();
        match (header.interface()?.as_str(), header.member()?.as_str()) {
            (INTERFACE, "ScanDone") => return Some(Self::Scanned),
            (INTERFACE, "PropertiesChanged") => {
                return Some(Self::State {
                    interface: header.path()?.to_string(),
                    // A change of keys is part of being joined.
                    joined: matches!(
                        take::<String>(&mut properties()?, "State")?.as_str(),
                        "completed" | "group_handshake"
                    ),
                });
            }
            (P2P, _) => {}
            _ => return None,
        }
        Some(match header.member()?.as_str() {
            "DeviceFound" => Self::Found(peer()?),
            "DeviceLost" => Self::Lost(peer()?),
            "FindStopped" => Self::SearchEnded,
            "GONegotiationRequest" => Self::Called(address_in(
                &body.deserialize::<(OwnedObjectPath, u16, u8)>().ok()?.0,
            )?),
            "GONegotiationSuccess" => Self::Negotiated(
                take::<OwnedObjectPath>(&mut properties()?, "peer_object")
                    .and_then(|peer| address_in(&peer)),
            ),
            "GONegotiationFailure" => Self::NegotiationFailed {
                status: take(&mut properties()?, "status")?,
            },
            "GroupFormationFailure" => Self::FormationFailed,
            "InvitationReceived" => {
                let mut properties = properties()?;
                let by = MacAddress(take::<Vec<u8>>(&mut properties, "sa")?.try_into().ok()?);
                Self::Invited {
                    by,
                    frequency_mhz: take::<i32>(&mut properties, "op_freq")?.try_into().ok()?,
                }
            }
            "GroupStarted" => {
                let mut properties = properties()?;
                Self::GroupStarted {
                    interface: take(&mut properties, "interface_object")?,
                    group: take(&mut properties, "group_object")?,
                    owner: take::<String>(&mut properties, "role")? == "GO",
                }
            }
            _ => return None,
        })
    }
}

fn lead_command(peer: MacAddress, frequency_mhz: u32, width_mhz: u32) -> String {
    let mut command = format!("P2P_CONNECT {peer} pbc go_intent={LEADING_INTENT}");
    if frequency_mhz > 0 {
        command += &format!(" freq={frequency_mhz}");
    }
    command
        + match width_mhz {
            80.. => " ht40 vht",
            40.. => " ht40",
            _ => "",
        }
}

fn accepted(answer: String) -> Result<()> {
    match answer.as_str() {
        "OK" => Ok(()),
        _ => Err(Error::Refused(answer)),
    }
}

fn take<T: TryFrom<OwnedVariant>>(properties: &mut Properties, name: &str) -> Option<T> {
    properties.remove(name)?.try_into().ok()
}

/// The card that an interface belongs to.
fn card_of(interface: &str) -> Option<PathBuf> {
    fs::read_link(format!("/sys/class/net/{interface}/phy80211")).ok()
}

/// Each line of the queue is `kind@interface:frequency:started:age`, and the first has the radio.
fn scan_waits_for_search(queue: &str) -> bool {
    let mut works = queue.lines();
    works
        .next()
        .is_some_and(|first| first.starts_with("p2p-scan@"))
        && works.any(|work| work.starts_with("scan@"))
}

/// A peer's object path ends in its device address.
fn address_in(path: &str) -> Option<MacAddress> {
    hex::FromHex::from_hex(path.rsplit('/').next()?)
        .ok()
        .map(MacAddress)
}

fn split_elements(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..2 + usize::from(*bytes.get(1)?)))
}
