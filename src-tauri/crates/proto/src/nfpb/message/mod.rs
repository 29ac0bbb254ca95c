//! The six published messages of section 2.2.

mod activation;
mod descriptor;
mod session;

pub(super) use activation::{Activation, FactoryActivation, OobAck, OobActivation};
pub use activation::{AppInfo, Role};
pub(super) use descriptor::{Descriptor, ServiceUuid};
pub use session::Extension;
pub(super) use session::{SessionAck, SessionActivation};

/// The only version of each service.
const SERVICE_VERSION: u16 = 1;
