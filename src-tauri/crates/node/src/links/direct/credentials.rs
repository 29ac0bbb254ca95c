//! A hotspot's name and key: from a paired device's secret, or from a code that a person types.

use nearwave_radio::hotspot::Credentials;

use crate::api::{Error, ErrorCode, Result};
use crate::base::crypto::{derive, random};
use crate::base::tag::{Tag, TagKey};

const PREFIX: &str = "Nearwave";
/// Crockford's base 32, which has no letter that reads as a digit.
const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
/// 80 bits. Anyone who records the WPA2 handshake can guess at it offline.
const CODE_LENGTH: usize = 16;

/// A new hotspot for the device that shares `secret`. No two have anything in common.
pub(super) fn for_paired(secret: &[u8; 32]) -> Credentials {
    named(secret, TagKey(*secret).new_tag())
}

/// A new hotspot for a phone, which is told both inside its encrypted connection.
pub(super) fn for_phone() -> Credentials {
    Credentials {
        ssid: format!("{PREFIX}-{}", hex::encode(random::<4>())),
        passphrase: hex::encode(random::<16>()),
    }
}

/// The key to a network, if the device that shares `secret` made it.
pub(super) fn recognise(secret: &[u8; 32], ssid: &[u8]) -> Option<Credentials> {
    let tag: Tag = str::from_utf8(ssid)
        .ok()?
        .strip_prefix(PREFIX)?
        .parse()
        .ok()?;
    TagKey(*secret).made(tag).then(|| named(secret, tag))
}

/// In groups of four, as it is shown.
pub(super) fn new_code() -> String {
    let letters = random::<CODE_LENGTH>().map(|byte| char::from(ALPHABET[usize::from(byte % 32)]));
    letters
        .chunks(4)
        .map(String::from_iter)
        .collect::<Vec<_>>()
        .join("-")
}

/// Forgives case, spacing, and the letters that look like digits.
pub(super) fn for_code(typed: &str) -> Result<Credentials> {
    let read = |letter: char| match letter.to_ascii_uppercase() {
        'O' => '0',
        'I' | 'L' => '1',
        other => other,
    };
    let code: String = typed
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .map(read)
        .collect();
    if code.len() != CODE_LENGTH || !code.bytes().all(|letter| ALPHABET.contains(&letter)) {
        let message = format!(
            "A hotspot code has {CODE_LENGTH} letters and digits. Check it against the other screen."
        );
        return Err(Error::new(ErrorCode::Invalid, message));
    }
    let name = hex::encode(&derive(code.as_bytes(), &[b"nearwave hotspot name"])[..4]);
    Ok(Credentials {
        ssid: format!("{PREFIX}-{name}"),
        passphrase: code,
    })
}

fn named(secret: &[u8; 32], tag: Tag) -> Credentials {
    let key = derive(secret, &[b"nearwave hotspot key", &tag.0]);
    Credentials {
        ssid: format!("{PREFIX}{tag}"),
        passphrase: hex::encode(&key[..16]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_paired_device_recognises_a_hotspot_and_each_is_new() {
        let made = for_paired(&[1; 32]);
        assert_eq!(made.ssid.len(), 32);
        assert!(recognise(&[1; 32], made.ssid.as_bytes()) == Some(made.clone()));
        assert!(recognise(&[2; 32], made.ssid.as_bytes()).is_none());
        assert_ne!(for_paired(&[1; 32]).passphrase, made.passphrase);
    }

    #[test]
    fn a_code_is_read_as_people_type_it() {
        assert_eq!(for_code(&new_code()).unwrap().passphrase.len(), 16);
        assert_eq!(
            for_code(" o1ab cdef–GHJK-mnpl\n").unwrap().passphrase,
            "01ABCDEFGHJKMNP1"
        );
        for wrong in [
            "",
            "0123-4567-89AB-CDE",
            "0123-4567-89AB-CDEU",
            "0123-4567-89AB-CDÉ",
        ] {
            assert_eq!(
                for_code(wrong).err().unwrap().code,
                ErrorCode::Invalid,
                "{wrong}"
            );
        }
    }
}
