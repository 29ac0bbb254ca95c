//! The service activations (2.2.5, 2.2.7, 2.2.12) and the OOB connector's answer (2.2.4).

use super::{SERVICE_VERSION, ServiceUuid};
use crate::DecodeError;
use crate::nfpb::wifi_direct::BlobType;
use crate::nfpb::{Addresses, ChannelId, ClientPreference, Error, WifiDirect};
use crate::wire::Reader;

/// An application's name on one platform (2.2.2).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AppInfo {
    platform: String,
    id: Vec<u8>,
}

impl AppInfo {
    /// `platform` takes 1 to 20 bytes and no NUL; `id` takes 1 to 255 bytes.
    pub fn new(platform: &str, id: &[u8]) -> Result<Self, Error> {
        Self::checked(platform.as_bytes(), id).map_err(Error::Unencodable)
    }

    /// Fails with the name of the field at fault.
    fn checked(platform: &[u8], id: &[u8]) -> Result<Self, &'static str> {
        let platform = str::from_utf8(platform)
            .ok()
            .filter(|text| (1..=20).contains(&text.len()) && !text.contains('\0'))
            .ok_or("platform qualifier")?;
        if !(1..=255).contains(&id.len()) {
            return Err("application id");
        }
        Ok(Self {
            platform: platform.to_owned(),
            id: id.to_vec(),
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        for field in [self.platform.as_bytes(), &self.id] {
            out.push(field.len() as u8);
            out.extend(field);
        }
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut field = |name| {
            let len = reader.u8(name)?;
            reader.take(len.into(), name)
        };
        Self::checked(field("platform qualifier")?, field("application id")?)
            .map_err(DecodeError::Invalid)
    }
}

/// An application's role (2.2.6). It says who may pair, not who is the session's client.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Peer = 1,
    Host = 2,
    Client = 3,
}

impl Role {
    /// The one role that this one pairs with.
    pub(crate) fn counterpart(self) -> Self {
        match self {
            Self::Peer => Self::Peer,
            Self::Host => Self::Client,
            Self::Client => Self::Host,
        }
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match reader.u8("role")? {
            1 => Ok(Self::Peer),
            2 => Ok(Self::Host),
            3 => Ok(Self::Client),
            _ => Err(DecodeError::Invalid("role")),
        }
    }
}

/// A message on a service's own channel.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Activation {
    Oob(OobActivation),
    Factory(FactoryActivation),
}

impl Activation {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let reader = &mut Reader::new(bytes);
        let source = ChannelId(reader.array("source id")?);
        let (service, version) = ServiceUuid::read(reader)?;
        if version != SERVICE_VERSION {
            return Err(DecodeError::Invalid("service version"));
        }
        let reply = ChannelId(reader.array("reply channel")?);
        match service {
            ServiceUuid::OOB_CONNECTOR => Ok(Self::Oob(OobActivation {
                source,
                reply,
                addresses: Addresses::read(OobActivation::RESERVED, reader)?,
                wifi_direct: WifiDirect::read(BlobType::Connect, reader)?,
            })),
            ServiceUuid::SESSION_FACTORY | ServiceUuid::ROLE_FACTORY => {
                Ok(Self::Factory(FactoryActivation {
                    source,
                    reply,
                    client_preference: ClientPreference(reader.u32_be("client preference")?),
                    launch: reader.array::<4>("Launch flag")?[0] & 1 != 0,
                    apps: match reader.u8("application count")? {
                        0 => return Err(DecodeError::Invalid("application count")),
                        count => (0..count)
                            .map(|_| AppInfo::read(reader))
                            .collect::<Result<_, _>>()?,
                    },
                    role: match service == ServiceUuid::SESSION_FACTORY && reader.is_empty() {
                        true => Role::Peer,
                        false => Role::read(reader)?,
                    },
                }))
            }
            _ => Err(DecodeError::Invalid("service UUID")),
        }
    }
}

/// The OOB connector service activation (2.2.5).
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct OobActivation {
    pub(crate) source: ChannelId,
    pub(crate) reply: ChannelId,
    pub(crate) addresses: Addresses,
    pub(crate) wifi_direct: Option<WifiDirect>,
}

impl OobActivation {
    const RESERVED: usize = 4;

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = header(self.source, ServiceUuid::OOB_CONNECTOR, self.reply);
        self.addresses.write(Self::RESERVED, &mut out);
        WifiDirect::write(self.wifi_direct.as_ref(), &mut out);
        out
    }
}

/// The OOB connector service ACK (2.2.4).
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct OobAck {
    pub(crate) addresses: Addresses,
    pub(crate) wifi_direct: Option<WifiDirect>,
}

impl OobAck {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.addresses.write(0, &mut out);
        WifiDirect::write(self.wifi_direct.as_ref(), &mut out);
        out
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let reader = &mut Reader::new(bytes);
        Ok(Self {
            addresses: Addresses::read(0, reader)?,
            wifi_direct: WifiDirect::read(BlobType::Listen, reader)?,
        })
    }
}

/// The session factory service activation (2.2.12).
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct FactoryActivation {
    pub(crate) source: ChannelId,
    /// The sender's SessionFactoryID.
    pub(crate) reply: ChannelId,
    pub(crate) client_preference: ClientPreference,
    pub(crate) launch: bool,
    pub(crate) apps: Vec<AppInfo>,
    pub(crate) role: Role,
}

impl FactoryActivation {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let (service, role) = match self.role {
            Role::Peer => (ServiceUuid::SESSION_FACTORY, None),
            role => (ServiceUuid::ROLE_FACTORY, Some(role as u8)),
        };
        let mut out = header(self.source, service, self.reply);
        out.extend(self.client_preference.0.to_be_bytes());
        out.extend([self.launch.into(), 0, 0, 0, self.apps.len() as u8]);
        for app in &self.apps {
            app.write(&mut out);
        }
        out.extend(role);
        out
    }
}

/// The service activation header (2.2.7), and the reply channel that always follows it.
fn header(source: ChannelId, service: ServiceUuid, reply: ChannelId) -> Vec<u8> {
    let mut out = source.0.to_vec();
    service.write(&mut out);
    out.extend(reply.0);
    out
}
