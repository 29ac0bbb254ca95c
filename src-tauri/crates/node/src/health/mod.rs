use std::sync::Arc;

use crate::api::{HealthReport, HealthUpdate, Result};
use crate::{Config, core::Core, session::Session, wire::Fault};

pub(crate) struct Health;
impl Health {
    pub(crate) fn new(_: &Config) -> Self {
        Self
    }
}
pub(crate) fn start(_: &Arc<Core>) {}
pub(crate) async fn serve(_: &Arc<Core>, _: Session) {}
pub(crate) async fn health(_: &Arc<Core>, _: Option<String>) -> Result<HealthReport> {
    Err(Fault::Unsupported.explain("This device"))
}
pub(crate) async fn subscribe(
    _: &Arc<Core>,
    _: Option<String>,
    _: tokio::sync::mpsc::Sender<HealthUpdate>,
) -> Result<()> {
    Err(Fault::Unsupported.explain("This device"))
}
