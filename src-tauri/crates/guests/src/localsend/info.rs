//! The JSON in which a device describes itself: in announcements, offers and `register`.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::{Device, LocalSend, PORT};
use crate::device::Fingerprint;

/// The model that Nearwave announces. Two nodes have a better protocol, so they ignore each other.
const MODEL: &str = "Nearwave";

/// Clients leave out different fields, so only the name is required.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Info {
    pub(super) alias: String,
    version: Option<String>,
    device_model: Option<String>,
    device_type: Option<String>,
    fingerprint: Option<String>,
    port: Option<u16>,
    protocol: Option<String>,
    download: Option<bool>,
    /// Asks everyone to answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    announce: Option<bool>,
    /// The same, for old clients.
    #[serde(skip_serializing_if = "Option::is_none")]
    announcement: Option<bool>,
}

impl Info {
    pub(super) fn own(local: &LocalSend) -> Self {
        Self {
            alias: local.profile.borrow().alias.clone(),
            version: Some("2.1".into()),
            device_model: Some(MODEL.into()),
            device_type: Some("desktop".into()),
            fingerprint: Some(hex::encode_upper(local.identity.fingerprint)),
            port: Some(local.port),
            protocol: Some("https".into()),
            download: Some(false),
            announce: None,
            announcement: None,
        }
    }

    pub(super) fn announcing(self, wants_answers: bool) -> Self {
        Self {
            announce: Some(wants_answers),
            announcement: Some(wants_answers),
            ..self
        }
    }

    pub(super) fn wants_answers(&self) -> bool {
        self.announce.or(self.announcement).unwrap_or(false)
    }

    pub(super) fn is_nearwave(&self) -> bool {
        self.device_model.as_deref() == Some(MODEL)
    }

    /// The device that this describes, unless its claim does not fit the certificate it showed, or
    /// it speaks HTTPS and gives nothing to pin.
    pub(super) fn device(
        &self,
        mut from: SocketAddr,
        shown: Option<Fingerprint>,
    ) -> Option<Device> {
        from.set_port(self.port.unwrap_or(PORT));
        if self.protocol.as_deref() == Some("http") {
            return Some(Device::new(&self.alias, from, None));
        }
        let claimed: Fingerprint = hex::FromHex::from_hex(self.fingerprint.as_ref()?).ok()?;
        shown
            .is_none_or(|shown| shown == claimed)
            .then(|| Device::new(&self.alias, from, Some(claimed)))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_fingerprint_is_read_in_either_case_and_must_be_the_certificates() {
        let from = ([192, 0, 2, 1], 40000).into();
        let read = |fingerprint: &str, shown| {
            let info = json!({"alias": "phone", "fingerprint": fingerprint, "deviceModel": null});
            serde_json::from_value::<Info>(info)
                .unwrap()
                .device(from, shown)
        };
        let device = read(&"AB".repeat(32), None).unwrap();
        assert_eq!(device.addresses, [([192, 0, 2, 1], PORT).into()]);
        assert_eq!(read(&"ab".repeat(32), Some([0xab; 32])), Some(device));
        assert_eq!(read(&"ab".repeat(32), Some([0; 32])), None);
        assert_eq!(read("random", None), None);
    }
}
