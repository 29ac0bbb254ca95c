//! A node's first words in a group: MS-WFDAA's confirmation, and then a greeting.

use std::net::SocketAddr;

use nearwave_proto::MacAddress;
use serde::{Deserialize, Serialize};

use super::confirmation::{Confirmation, Framing};
use super::radio::Joined;
use crate::api::Result;
use crate::base::wire::{self, step};
use crate::directory::{Advertisement, Advertiser};
use crate::links::connection::Connection;

/// A confirmed connection, which stays open to tell that the link is alive.
pub(super) struct Confirmed {
    pub(super) control: Connection,
    /// Where the other node listens.
    pub(super) address: SocketAddr,
    pub(super) greeting: Greeting,
}

/// Follows the accept header, since what was heard over the air may be out of date.
#[derive(Serialize, Deserialize)]
pub(super) struct Greeting {
    #[serde(flatten)]
    pub(super) advertisement: Advertisement,
    /// The sender serves several devices.
    pub(super) host: bool,
}

#[derive(Clone)]
pub(super) struct Handshake {
    pub(super) confirmation: Confirmation,
    pub(super) advertiser: Advertiser,
}

impl Handshake {
    /// `devices` are the P2P device addresses of this side and of the other.
    pub(super) async fn run(
        &self,
        joined: &Joined,
        devices: [MacAddress; 2],
        host: bool,
        who: &str,
    ) -> Result<Confirmed> {
        let confirming = self
            .confirmation
            .run(joined, devices, host, Framing::Node, who);
        let (mut control, address) = confirming.await?;
        let greet = async {
            let advertisement = self.advertiser.current();
            wire::send(
                &mut control,
                &Greeting {
                    advertisement,
                    host,
                },
            )
            .await?;
            step(wire::receive(&mut control)).await
        };
        let greeting = greet.await.map_err(|fault| fault.explain(who))?;
        Ok(Confirmed {
            control,
            address,
            greeting,
        })
    }
}
