use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use nearwave_proto::MacAddress;
use nearwave_transfer::{Control, Selection};
use tokio::io::{DuplexStream, duplex};

use crate::quick_share::cipher::Cipher;
use crate::quick_share::fuzzing::chunk;
use crate::quick_share::messages::offline::{
    ClientIntroduction, ConnectionRequest, Disconnection, Frame, PayloadHeader, Upgrade,
    UpgradePath,
};
use crate::quick_share::messages::sharing::{self, File, Introduction, PairedKeyEncryption};
use crate::quick_share::wire::Wire;
use crate::quick_share::{
    Abilities, Endpoint, Host, Hosted, Inbox, Medium, Network, Origin, Path, opening, ukey2,
};

const HALF: &[u8] = &[7; 20_000];

struct Laptop;

impl Host for Laptop {
    fn open(self: Arc<Self>, medium: Medium, _: Abilities) -> BoxFuture<'static, Option<Hosted>> {
        let network = Network {
            ssid: "Laptop".into(),
            password: "password".into(),
            frequency_mhz: 2437,
            address: SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, 1), 1),
        };
        let path = match medium {
            Medium::Lan => Path::Lan(network.address),
            Medium::Hotspot => Path::Hotspot(network),
        };
        Box::pin(async {
            Some(Hosted {
                path,
                held: Box::new(()),
            })
        })
    }
}

struct Phone {
    wire: Wire,
    cipher: Cipher,
}

impl Phone {
    async fn offer(stream: DuplexStream, own: &Endpoint) -> Self {
        let (mut wire, (client, init)) = (Wire::new(stream), ukey2::Client::start());
        let request = ConnectionRequest {
            mediums: vec![3, 4, 5, 8],
            ..opening::request(own)
        };
        wire.queue(&Frame::from(request).into_bytes());
        wire.queue(&init);
        let (agreement, finished) = client.finish(&wire.step().await.unwrap()).unwrap();
        wire.queue(&finished);
        wire.queue(&Frame::from(opening::response()).into_bytes());
        wire.step().await.unwrap();

        let mut phone = Self {
            wire,
            cipher: agreement.cipher,
        };
        let file = File {
            name: "a".into(),
            payload_id: 1,
            size: 2 * HALF.len() as i64,
            ..File::default()
        };
        let introduction = Introduction {
            files: vec![file],
            ..Introduction::default()
        };
        for frame in [
            sharing::Frame::from(PairedKeyEncryption::default()),
            introduction.into(),
        ] {
            phone.send(chunk(9, PayloadHeader::BYTES, 0, &frame.into_bytes(), true));
        }
        phone
    }

    fn send(&mut self, frame: impl Into<Frame>) {
        self.wire
            .queue(&self.cipher.seal(frame.into().into_bytes().into()));
    }

    fn fail(&mut self, medium: Medium) {
        let path = Some(UpgradePath {
            medium: medium as i32,
            ..UpgradePath::default()
        });
        self.send(Upgrade {
            path,
            ..Upgrade::bare(Upgrade::FAILURE)
        });
    }

    async fn read(&mut self) -> Option<Frame> {
        Frame::parse(self.cipher.open(self.wire.step().await.unwrap()).unwrap()).unwrap()
    }

    async fn expect(&mut self, event: i32) -> i32 {
        loop {
            if let Some(Frame::Upgrade(frame)) = self.read().await {
                assert_eq!(frame.event, event);
                return frame.path.unwrap_or_default().medium;
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_file_goes_on_over_the_medium_that_the_sender_can_join() {
    for overtakes in [false, true] {
        let (folder, inbox, own) = (
            tempfile::tempdir().unwrap(),
            Inbox::default(),
            Endpoint::own("Phone"),
        );
        let (bluetooth, wifi) = (duplex(1 << 16), duplex(1 << 16));
        let receive = async {
            let origin = Origin::Bluetooth(MacAddress([2; 6]), Arc::new(Laptop));
            let (offer, session) = inbox
                .greet(bluetooth.1, origin, true)
                .await
                .unwrap()
                .unwrap();
            let (all, control) = (Selection::default(), Control::default());
            tokio::join!(
                offer.accept(folder.path().into(), "key".into(), all, &control),
                session.run()
            )
            .0
        };
        let send = async {
            let mut phone = Phone::offer(bluetooth.0, &own).await;
            assert_eq!(phone.expect(Upgrade::AVAILABLE).await, Medium::Lan as i32);
            phone.send(chunk(1, PayloadHeader::FILE, 0, HALF, false));
            phone.fail(Medium::Lan);
            assert_eq!(
                phone.expect(Upgrade::AVAILABLE).await,
                Medium::Hotspot as i32
            );
            phone.fail(Medium::Hotspot);
            // The writer's thread keeps the clock from jumping by itself.
            let tick = async {
                loop {
                    tokio::time::advance(Duration::from_millis(10)).await
                }
            };
            tokio::select! {
                again = phone.expect(Upgrade::AVAILABLE) => assert_eq!(again, Medium::Lan as i32),
                () = tick => {}
            }
            phone.fail(Medium::Hotspot);
            phone.wire.drain().await;
            tokio::task::yield_now().await;

            if overtakes {
                phone.send(Upgrade::bare(Upgrade::LAST_WRITE));
                phone.wire.drain().await;
                tokio::task::yield_now().await;
            }
            let (mut new, endpoint_id) = (Wire::new(wifi.0), own.id.to_vec());
            let introduction = Some(ClientIntroduction { endpoint_id });
            let introduction = Upgrade {
                introduction,
                ..Upgrade::bare(Upgrade::INTRODUCTION)
            };
            new.queue(&Frame::from(introduction).into_bytes());
            let origin = Origin::Network(Ipv4Addr::LOCALHOST.into());
            let (ack, greeted) = tokio::join!(new.step(), inbox.greet(wifi.1, origin, false));
            assert!(greeted.unwrap().is_none());
            assert!(
                matches!(Frame::parse(ack.unwrap()), Ok(Some(Frame::Upgrade(it))) if it.event == Upgrade::ACK)
            );
            if !overtakes {
                phone.send(Upgrade::bare(Upgrade::LAST_WRITE));
            }
            phone.expect(Upgrade::LAST_WRITE).await;
            phone.send(Upgrade::bare(Upgrade::SAFE_TO_CLOSE));
            phone.expect(Upgrade::SAFE_TO_CLOSE).await;
            let in_the_clear = Frame::parse(phone.wire.step().await.unwrap());
            assert!(in_the_clear == Ok(Some(Disconnection::default().into())));

            phone.wire = new;
            phone.send(chunk(1, PayloadHeader::FILE, HALF.len() as i64, HALF, true));
            assert!(matches!(phone.read().await, Some(Frame::Disconnection(_))));
        };
        tokio::join!(receive, send).0.unwrap();
        assert_eq!(
            std::fs::read(folder.path().join("a")).unwrap(),
            HALF.repeat(2)
        );
    }
}
