//! The nesting that every element shares: attributes, in Microsoft's vendor extension, in a WPS element.

use crate::DecodeError;
use crate::wire::Reader;

const VENDOR_ELEMENT: u8 = 0xdd;
const WPS: [u8; 4] = [0x00, 0x50, 0xf2, 0x04];
pub(super) const VENDOR_EXTENSION: u16 = 0x1049;
const MICROSOFT: [u8; 3] = [0x00, 0x01, 0x37];

pub(super) type Attribute<'a> = (u16, &'a [u8]);

/// Callers bound each value far below what the length field holds.
pub(super) fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    [
        &kind.to_be_bytes()[..],
        &(value.len() as u16).to_be_bytes(),
        value,
    ]
    .concat()
}

pub(super) fn extension(attributes: &[Attribute<'_>]) -> Vec<u8> {
    let inner = attributes
        .iter()
        .flat_map(|(kind, value)| attribute(*kind, value));
    attribute(
        VENDOR_EXTENSION,
        &MICROSOFT.into_iter().chain(inner).collect::<Vec<_>>(),
    )
}

pub(super) fn element(attributes: &[Attribute<'_>]) -> Vec<u8> {
    let extension = extension(attributes);
    [
        &[VENDOR_ELEMENT, (WPS.len() + extension.len()) as u8][..],
        &WPS,
        &extension,
    ]
    .concat()
}

pub(super) fn read_attributes(bytes: &[u8]) -> Result<Vec<Attribute<'_>>, DecodeError> {
    let mut reader = Reader::new(bytes);
    let mut attributes = Vec::new();
    while !reader.is_empty() {
        let kind = reader.u16_be("attribute type")?;
        let length = reader.u16_be("attribute length")?;
        attributes.push((kind, reader.take(length.into(), "attribute")?));
    }
    Ok(attributes)
}

/// Reads the value of a vendor extension attribute.
pub(super) fn read_extension(value: &[u8]) -> Result<Vec<Attribute<'_>>, DecodeError> {
    read_attributes(
        value
            .strip_prefix(&MICROSOFT)
            .ok_or(DecodeError::Invalid("vendor id"))?,
    )
}

/// The vendor extension in a whole element, if that is all it holds.
pub(super) fn extension_in(element: &[u8]) -> Option<&[u8]> {
    let [VENDOR_ELEMENT, length, body @ ..] = element else {
        return None;
    };
    let attributes = body
        .strip_prefix(&WPS)
        .filter(|_| body.len() == usize::from(*length))?;
    match read_attributes(attributes).ok()?[..] {
        [(VENDOR_EXTENSION, value)] => Some(value),
        _ => None,
    }
}

/// The first attribute of one of these kinds.
pub(super) fn find<'a>(attributes: &[Attribute<'a>], kinds: &[u16]) -> Option<&'a [u8]> {
    attributes
        .iter()
        .find(|(kind, _)| kinds.contains(kind))
        .map(|(_, value)| *value)
}
