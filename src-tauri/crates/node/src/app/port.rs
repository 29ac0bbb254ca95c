//! The node's one TCP port, which other nodes and browsers share.

use std::sync::Arc;

use tokio::io::AsyncReadExt;

use crate::base::net;
use crate::base::tasks::Tasks;
use crate::base::wire::{Fault, step};
use crate::links::{Listener, Tcp};
use crate::sharing::Browser;
use crate::trust::Reception;

pub(super) async fn serve(
    listener: Listener,
    tcp: Tcp,
    reception: Arc<Reception>,
    browser: Arc<Browser>,
    tasks: Tasks,
) {
    loop {
        let (mut stream, from, slot) = listener.accept().await;
        if tcp.is_foreign(&stream) {
            continue;
        }
        let (tcp, reception, browser) = (tcp.clone(), reception.clone(), browser.clone());
        let pass_on = async move {
            net::tune(&stream)?;
            let mut first = [0; 8];
            step(stream.read_exact(&mut first)).await?;
            match browser.expects(&first) {
                true => browser.serve(&first, stream, from.ip()).await,
                false => reception.serve(first, tcp.accepted(stream)?, slot).await,
            }
            Ok::<_, Fault>(())
        };
        tasks.spawn(async move {
            if let Err(fault) = pass_on.await {
                fault.log(from.ip());
            }
        });
    }
}
