//! The protocol buffers that are used, with only the fields that are read or have to be written.
//!
//! They are proto2, whose readers tell an absent field from a zero. So `required` marks what is
//! always written, and reads as zero where a peer has left it out.

pub(super) mod offline;
pub(super) mod secure;
pub(super) mod sharing;

use bytes::Buf;
use nearwave_transfer::Violation;
use prost::Message;

pub(super) fn decode<M: Message + Default>(bytes: impl Buf) -> Result<M, Violation> {
    M::decode(bytes).or(Err(Violation::Malformed))
}

/// Declares the frames of one layer. Both layers wrap theirs as `{version, {type, body}}`.
macro_rules! frames {
    ($tags:literal; $( $kind:literal, $tag:literal => $name:ident, )*) => {
        #[derive(Clone, PartialEq, prost::Oneof)]
        #[allow(clippy::large_enum_variant, reason = "frames are not kept")]
        pub(crate) enum Frame {
            $( #[prost(message, tag = $tag)] $name($name), )*
        }

        #[derive(Clone, PartialEq, prost::Message)]
        struct Versioned {
            #[prost(int32, required, tag = 1)]
            version: i32,
            #[prost(message, required, tag = 2)]
            v1: Typed,
        }

        #[derive(Clone, PartialEq, prost::Message)]
        struct Typed {
            #[prost(int32, required, tag = 1)]
            kind: i32,
            #[prost(oneof = "Frame", tags = $tags)]
            body: Option<Frame>,
        }

        impl Frame {
            /// `None` for a frame of an unknown type.
            pub(crate) fn parse(bytes: bytes::Bytes) -> Result<Option<Self>, nearwave_transfer::Violation> {
                let Typed { kind, body } = super::decode::<Versioned>(bytes)?.v1;
                Ok(match (kind, body) {
                    $(
                        ($kind, body @ Some(Self::$name(_))) => body,
                        ($kind, _) => Some(Self::$name($name::default())),
                    )*
                    _ => None,
                })
            }

            pub(crate) fn into_bytes(self) -> Vec<u8> {
                let kind = match self { $( Self::$name(_) => $kind, )* };
                let v1 = Typed { kind, body: Some(self) };
                prost::Message::encode_to_vec(&Versioned { version: 1, v1 })
            }
        }

        $(
            impl From<$name> for Frame {
                fn from(body: $name) -> Self {
                    Self::$name(body)
                }
            }
        )*
    };
}
use frames;
