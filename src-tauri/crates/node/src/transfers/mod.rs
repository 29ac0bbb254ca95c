use std::sync::Arc;

use crate::api::{Link, Payload, PeerId, Result, Transfer, TransferId};
use crate::{Config, core::Core, session::Session, wire::Fault};

pub(crate) struct Transfers;
impl Transfers {
    pub(crate) fn open(_: &Config) -> Result<Self> {
        Ok(Self)
    }
}
fn no<T>() -> Result<T> {
    Err(Fault::Unsupported.explain("This device"))
}
pub(crate) fn start(_: &Arc<Core>) {}
pub(crate) fn forget_peer(_: &Arc<Core>, _: &PeerId) {}
pub(crate) async fn serve(_: &Arc<Core>, _: Session) {}
pub(crate) async fn send(
    _: &Arc<Core>,
    _: String,
    _: Payload,
    _: Option<Link>,
) -> Result<TransferId> {
    no()
}
pub(crate) async fn answer_offer(_: &Arc<Core>, _: TransferId, _: bool) -> Result<()> {
    no()
}
pub(crate) async fn settled(_: &Arc<Core>, _: TransferId) -> Result<Transfer> {
    no()
}
pub(crate) async fn pause_transfer(_: &Arc<Core>, _: TransferId) -> Result<()> {
    no()
}
pub(crate) async fn resume_transfer(_: &Arc<Core>, _: TransferId) -> Result<()> {
    no()
}
pub(crate) async fn cancel_transfer(_: &Arc<Core>, _: TransferId) -> Result<()> {
    no()
}
pub(crate) async fn clear_history(_: &Arc<Core>) -> Result<()> {
    no()
}
