//! Checks this machine's set-up, and names a remedy for each fault.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use nearwave_radio::bluetooth::Error as BluetoothError;
use nearwave_radio::nfc;
use zbus::fdo::DBusProxy;

use super::bug_report;
use crate::api::{self, Check, CheckId, CheckStatus, DirectCause, DirectProblem};
use crate::base::net::{self, DEFAULT_PORT};
use crate::base::notices::{Notice, Notices};
use crate::base::settings::SettingsStore;
use crate::base::text::harmless;
use crate::links::bluetooth::{Bluetooth, Status};
use crate::links::direct::{Direct, Limit, PhoneHotspot};
use crate::sharing::{Peripheral, Protocols, QUICK_SHARE_PORT, Visibility};

pub(crate) struct Doctor {
    pub(crate) direct: Arc<Direct>,
    pub(crate) bluetooth: Arc<Bluetooth>,
    pub(crate) peripheral: Arc<Peripheral>,
    pub(crate) protocols: Protocols,
    pub(crate) settings: SettingsStore,
    pub(crate) notices: Notices,
    pub(crate) port: u16,
}

impl Doctor {
    pub(crate) async fn check(&self) -> Vec<Check> {
        let mut checks = radio(self.direct.problem().await);
        add_limits(&mut checks, self.direct.limits().await);
        let settings = self.settings.get();
        let mut bluetooth = bluetooth(self.bluetooth.status().await);
        if settings.shares_by_quick_share() {
            add_quick_share(&mut bluetooth, self.peripheral.visibility().await);
        }
        checks.push(bluetooth);
        checks.extend(reader().await);
        let mut tcp_ports = vec![self.port];
        tcp_ports.extend(settings.quick_share.then_some(QUICK_SHARE_PORT));
        let folder = settings.download_dir;
        checks.extend([
            network(),
            self.ports(),
            firewall(Path::new("/"), firewalld_runs().await, &tcp_ports),
            download_folder(&folder, self.settings.check_disk_of(&folder)),
        ]);
        for notice in self.notices.watch().borrow().iter() {
            add_notice(&mut checks, notice);
        }
        checks
    }

    pub(crate) async fn bug_report(&self) -> api::Result<String> {
        bug_report::compose(&self.check().await, &self.direct).await
    }

    fn ports(&self) -> Check {
        let mut sentences = vec![format!("Listening on TCP port {}.", self.port)];
        sentences.extend(self.protocols.all().iter().filter_map(|it| it.ports()));
        check(
            CheckId::Ports,
            "Ports",
            CheckStatus::Ok,
            &sentences.join(" "),
        )
    }
}

fn add_limits(checks: &mut [Check], limits: Vec<Limit>) {
    let Some(check) = checks.iter_mut().find(|it| it.id == CheckId::WifiDirect) else {
        return;
    };
    for Limit { text, has_remedy } in limits {
        check.message += &format!(" {text}");
        if has_remedy {
            check.status = CheckStatus::Warning;
        }
    }
}

fn add_notice(checks: &mut Vec<Check>, Notice { about, text }: &Notice) {
    match checks.iter_mut().find(|check| check.id == *about) {
        Some(check) if check.status == CheckStatus::Ok => {
            (check.status, check.message) = (CheckStatus::Warning, text.clone())
        }
        Some(check) => check.message += &format!(" {text}"),
        None if *about == CheckId::Identity => {
            checks.push(check(*about, "Identity", CheckStatus::Warning, text))
        }
        None => checks.push(check(*about, "State folder", CheckStatus::Warning, text)),
    }
}

/// Opening the radio passes these four in order, so its one error tells how far it got.
fn radio(problem: Option<DirectProblem>) -> Vec<Check> {
    use DirectCause::*;
    let stages = [
        (CheckId::Card, "Wi-Fi card", "A Wi-Fi card is there."),
        (
            CheckId::Daemons,
            "Wi-Fi services",
            "NetworkManager and wpa_supplicant run it, and Wi-Fi is on.",
        ),
        (
            CheckId::WifiDirect,
            "Wi-Fi Direct",
            "The card supports Wi-Fi Direct.",
        ),
        (
            CheckId::Permissions,
            "Permissions",
            "This user may set up direct links.",
        ),
    ];
    let failed = problem.as_ref().map(|problem| match problem.cause {
        NoCard => 0,
        NoNetworkManager | SwitchedOff | Iwd | NoSupplicant | Interrupted => 1,
        NoP2p => 2,
        NoHelper | Denied | InUse => 3,
    });
    let judge = |(stage, (id, title, fine)): (usize, (_, _, &str))| match (&problem, failed) {
        (Some(problem), Some(failed)) if stage == failed => {
            check(id, title, CheckStatus::Warning, &problem.message)
        }
        (_, Some(failed)) if stage > failed => {
            check(id, title, CheckStatus::NotChecked, "Not checked.")
        }
        _ => check(id, title, CheckStatus::Ok, fine),
    };
    stages.into_iter().enumerate().map(judge).collect()
}

/// Having no Bluetooth, or not wanting it, is no fault.
fn bluetooth(status: Status) -> Check {
    use CheckStatus::{NotChecked, Ok, Warning};
    let (status, message) = match status {
        Status::Unused | Status::Starting => (NotChecked, "Not checked.".to_owned()),
        Status::Off => (Ok, "Nearwave is set not to use Bluetooth.".to_owned()),
        Status::Unavailable(error @ BluetoothError::NoAdapter) => (Ok, error.to_string()),
        Status::Unavailable(error) => (Warning, error.to_string()),
        Status::Ready(ready) => {
            let sentences = [
                (true, format!("{} is in use.", ready.name)),
                (
                    ready.is_advertising,
                    "It advertises this device.".to_owned(),
                ),
                (ready.is_callable, "Paired devices can call it.".to_owned()),
                (
                    ready.asks,
                    "The desktop asks before each call, so it is a last resort. To change that, pair the devices in the system's Bluetooth settings too.".to_owned(),
                ),
                (
                    ready.suffices,
                    "All of them have Bluetooth, so Wi-Fi listens only when asked.".to_owned(),
                ),
            ];
            let sentences = sentences
                .into_iter()
                .filter_map(|(holds, it)| holds.then_some(it));
            let sentences: Vec<_> = sentences
                .chain(ready.fault.iter().map(ToString::to_string))
                .collect();
            (
                if ready.fault.is_some() { Warning } else { Ok },
                sentences.join(" "),
            )
        }
    };
    check(CheckId::Bluetooth, "Bluetooth", status, &message)
}

fn add_quick_share(bluetooth: &mut Check, visibility: Visibility) {
    let found = "Phones can find it for Quick Share over Bluetooth";
    let unfound = "Phones that leave Wi-Fi while they look cannot find it for Quick Share.";
    let (finding, fault) = match visibility {
        Visibility::Silent => (unfound.to_owned(), None),
        Visibility::Failed(error) => (unfound.to_owned(), Some(error.to_string())),
        Visibility::Whole => (
            format!("{found}."),
            PhoneHotspot::missing_program().map(Into::into),
        ),
        Visibility::HeaderOnly => (
            format!(
                "{found}, by connecting first, since the adapter or bluetoothd takes only short advertisements."
            ),
            PhoneHotspot::missing_program().map(Into::into),
        ),
    };
    bluetooth.message += &format!(" {finding}");
    if let Some(fault) = fault {
        bluetooth.status = CheckStatus::Warning;
        bluetooth.message += &format!(" {fault}");
    }
}

/// Switches the reader on for a moment, which is the only way to learn whether that is allowed.
async fn reader() -> Option<Check> {
    let name = nfc::choose(None).ok()?;
    let (status, message) = match nfc::Reader::open(&name, nearwave_proto::snep::SERVICE).await {
        Ok((reader, _)) => {
            reader.close().await;
            (
                CheckStatus::Ok,
                format!("{name} can be used to pair by a tap."),
            )
        }
        Err(nfc::Error::InUse) => (
            CheckStatus::Ok,
            format!("{name} is in use, as it is while Nearby is open."),
        ),
        Err(error) => (CheckStatus::Warning, error.to_string()),
    };
    Some(check(CheckId::Nfc, "NFC reader", status, &message))
}

fn network() -> Check {
    let mut names: Vec<_> = net::networks().map(|entry| entry.name).collect();
    names.sort();
    names.dedup();
    let (status, message) = match &names[..] {
        [] => (
            CheckStatus::Warning,
            "This machine is on no network. Join one, or use Wi-Fi Direct or a hotspot.".to_owned(),
        ),
        names => (
            CheckStatus::Ok,
            format!("Devices are looked for on {}.", names.join(", ")),
        ),
    };
    check(CheckId::Network, "Network", status, &message)
}

/// Only root may read a firewall's rules, so this can tell that one is on but not what it lets in.
fn firewall(root: &Path, firewalld: bool, tcp_ports: &[u16]) -> Check {
    let each = |words: fn(&u16) -> String| tcp_ports.iter().map(words).collect::<String>();
    let ufw = fs::read_to_string(root.join("etc/ufw/ufw.conf")).unwrap_or_default();
    let ufw = ufw.lines().any(|line| {
        line.trim()
            .replace(['"', '\''], "")
            .eq_ignore_ascii_case("ENABLED=yes")
    });
    let unless_allowed = "is on. If other devices cannot reach this one, run";
    let for_hotspot = |command: &str| match tcp_ports.contains(&QUICK_SHARE_PORT) {
        true => format!(" Quick Share with no router also needs `{command}`."),
        false => String::new(),
    };
    let (status, message) = if ufw {
        let hotspot = for_hotspot("sudo ufw allow 67/udp");
        let tcp = each(|port| format!("sudo ufw allow {port}/tcp && "));
        (
            CheckStatus::Warning,
            format!("ufw {unless_allowed} `{tcp}sudo ufw allow {DEFAULT_PORT}/udp`.{hotspot}"),
        )
    } else if firewalld {
        let hotspot = for_hotspot(&format!(
            "sudo firewall-cmd --permanent --zone=nm-shared --add-port={QUICK_SHARE_PORT}/tcp && sudo firewall-cmd --reload"
        ));
        let tcp = each(|port| format!("--add-port={port}/tcp "));
        let ports = format!("{tcp}--add-port={DEFAULT_PORT}/udp --add-service=mdns");
        (
            CheckStatus::Warning,
            format!(
                "firewalld {unless_allowed} `sudo firewall-cmd --permanent {ports} && sudo firewall-cmd --reload`.{hotspot}"
            ),
        )
    } else {
        let tcp = each(|port| format!("TCP port {port}, "));
        let ports = format!("{tcp}and UDP ports {DEFAULT_PORT} and 5353");
        (
            CheckStatus::Ok,
            format!("Neither ufw nor firewalld is on. Any other firewall has to allow {ports}."),
        )
    };
    check(CheckId::Firewall, "Firewall", status, &message)
}

/// Its folder in /run stays when it is stopped.
async fn firewalld_runs() -> bool {
    let has_owner = async {
        let bus = zbus::Connection::system().await?;
        let name = "org.fedoraproject.FirewallD1".try_into()?;
        DBusProxy::new(&bus).await?.name_has_owner(name).await
    };
    has_owner.await == Ok(true)
}

fn download_folder(folder: &Path, disk: io::Result<()>) -> Check {
    let shown = harmless(&folder.to_string_lossy());
    // A missing folder is made when the first file arrives.
    let existing = folder
        .ancestors()
        .find(|ancestor| ancestor.exists())
        .unwrap_or(folder);
    let writable = |()| tempfile::tempfile_in(existing).map_err(|error| error.kind().into());
    let (status, message) = match disk.and_then(writable) {
        Ok(_) => (CheckStatus::Ok, format!("Files are saved in {shown}.")),
        Err(error) => (
            CheckStatus::Problem,
            format!(
                "{shown} cannot be written to ({error}). Check it, or choose another in the settings."
            ),
        ),
    };
    check(CheckId::DownloadFolder, "Download folder", status, &message)
}

fn check(id: CheckId, title: &str, status: CheckStatus, message: &str) -> Check {
    Check {
        id,
        title: title.to_owned(),
        status,
        message: message.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_firewall_that_is_on_is_named_with_its_command() {
        let root = tempfile::tempdir().unwrap();
        let write_ufw = |text| fs::write(root.path().join("etc/ufw/ufw.conf"), text).unwrap();
        fs::create_dir_all(root.path().join("etc/ufw")).unwrap();
        write_ufw("# ENABLED=yes\nENABLED=no\n");
        assert_eq!(firewall(root.path(), false, &[9]).status, CheckStatus::Ok);
        assert!(
            firewall(root.path(), true, &[9, 10])
                .message
                .contains("firewall-cmd --permanent --add-port=9/tcp --add-port=10/tcp ")
        );
        write_ufw("ENABLED=\"yes\"\r\n");
        assert!(
            firewall(root.path(), false, &[9, 10])
                .message
                .contains("sudo ufw allow 9/tcp && sudo ufw allow 10/tcp && ")
        );
    }

    #[test]
    fn checks_behind_a_fault_are_not_reported_as_passed() {
        use CheckStatus::{NotChecked, Ok, Warning};
        let off = DirectProblem {
            cause: DirectCause::SwitchedOff,
            message: "Off.".to_owned(),
        };
        let statuses = |problem| {
            radio(problem)
                .into_iter()
                .map(|check| check.status)
                .collect::<Vec<_>>()
        };
        assert_eq!(statuses(Some(off)), [Ok, Warning, NotChecked, NotChecked]);
        assert_eq!(statuses(None), [Ok; 4]);
    }

    #[test]
    fn a_download_folder_under_a_file_is_a_problem() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert_eq!(
            download_folder(&file.path().join("in"), Ok(())).status,
            CheckStatus::Problem
        );
    }
}
