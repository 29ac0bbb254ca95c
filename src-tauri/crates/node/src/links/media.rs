//! Chooses the medium to a device.

use std::cmp::Reverse;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use nearwave_net::tcp::after;
use tokio::sync::watch;
use tokio::time::timeout;

use super::connection::{Connection, Route};
use super::medium::{Choice, Medium, Prospect};
use crate::api::{Error, ErrorCode, Link, Peer, Result};
use crate::directory::out_of_reach;

/// How long a medium has to itself before the next is tried as well.
const HEAD_START: Duration = Duration::from_secs(2);
/// The same for one on which the device has not been seen, but may be in a moment.
const SHORT_HEAD_START: Duration = Duration::from_millis(500);

/// All media, the cheapest first.
#[derive(Clone)]
pub(crate) struct Media(Arc<[Arc<dyn Medium>]>);

impl Media {
    pub(crate) fn new(media: Vec<Arc<dyn Medium>>) -> Self {
        Self(media.into())
    }

    pub(crate) fn incoming(&self) -> impl futures_util::Stream<Item = Connection> + use<> {
        futures_util::stream::select_all(self.0.iter().map(|medium| medium.incoming()))
    }

    pub(crate) fn proved(&self, route: &dyn Route) {
        self.0.iter().for_each(|medium| medium.proved(route));
    }

    /// Calls `open` on connections to the device until one succeeds. Unless `via` names a medium,
    /// the most promising comes first, and the others join in if it does not answer.
    pub(crate) async fn reach<T, F: Future<Output = Result<T>>>(
        &self,
        peer: &Peer,
        via: Option<(Link, Choice)>,
        open: impl Fn(Connection) -> F,
    ) -> Result<T> {
        if let Some((link, choice)) = via {
            let medium = self.0.iter().find(|medium| medium.link() == link);
            let medium = medium.ok_or_else(|| not_a_guest(&peer.name))?;
            return over(&**medium, peer, choice, &open).await;
        }
        let prospects: Vec<_> = self.0.iter().map(|medium| medium.prospect(peer)).collect();
        let mut order: Vec<_> = (0..prospects.len()).collect();
        order.sort_by_key(|index| Reverse(prospects[*index]));

        // Each receiver is a medium that the last resort still waits for.
        let preferred = watch::Sender::new(());
        let (mut racing, mut delay) = (FuturesUnordered::new(), Duration::ZERO);
        for index in order {
            let (medium, preferred) = (&*self.0[index], &preferred);
            let attempt = over(medium, peer, Choice::Automatic, &open);
            let ahead = (prospects[index] != Prospect::LastResort).then(|| preferred.subscribe());
            racing.push(async move {
                let Some(ahead) = ahead else {
                    preferred.closed().await;
                    return (index, attempt.await);
                };
                let mut attempt = pin!(after(delay, attempt));
                let early = timeout(delay + medium.patience(), &mut attempt).await;
                drop(ahead);
                (
                    index,
                    match early {
                        Ok(outcome) => outcome,
                        Err(_) => attempt.await,
                    },
                )
            });
            delay += match prospects[index] {
                Prospect::Unsure => SHORT_HEAD_START,
                _ => HEAD_START,
            };
        }
        let mut failures = Vec::new();
        while let Some((index, outcome)) = racing.next().await {
            match outcome {
                Err(error) if error.code != ErrorCode::Cancelled => failures.push((index, error)),
                outcome => return outcome,
            }
        }
        let absent = out_of_reach(&peer.name);
        let is_last_word = |(index, error): &&(usize, Error)| {
            prospects[*index] == Prospect::LastResort && *error != absent
        };
        let last_word = failures.iter().find(is_last_word).cloned();
        // The cheapest medium that had the device explains best, and else the dearest that ran.
        let telling = failures.into_iter().max_by_key(|(index, error)| {
            let (prospect, only) = (prospects[*index], peer.links == [self.0[*index].link()]);
            let had_it = prospect > Prospect::Unsure || prospect == Prospect::LastResort && only;
            let ran = error.code != ErrorCode::Unavailable;
            (ran, had_it.then_some(Reverse(*index)), prospect, *index)
        });
        Err(match (telling, last_word) {
            (Some((told, error)), Some((last, more)))
                if told != last && error.code == absent.code =>
            {
                Error::new(error.code, format!("{error} {more}"))
            }
            (telling, _) => telling.map_or(absent, |(_, error)| error),
        })
    }
}

async fn over<T, F: Future<Output = Result<T>>>(
    medium: &dyn Medium,
    peer: &Peer,
    choice: Choice,
    open: impl Fn(Connection) -> F,
) -> Result<T> {
    let (mut dialled, mut opening) = (medium.dial(peer, choice).fuse(), FuturesUnordered::new());
    let mut failure = None;
    loop {
        let error = tokio::select! {
            Some(connection) = dialled.next() => connection.map(|it| opening.push(open(it))).err(),
            Some(opened) = opening.next() => match opened {
                Ok(opened) => return Ok(opened),
                Err(error) => Some(error),
            },
            else => return Err(failure.unwrap_or_else(|| out_of_reach(&peer.name))),
        };
        failure = failure.or(error);
    }
}

pub(crate) fn not_a_guest(name: &str) -> Error {
    let message = format!(
        "{name} runs Nearwave, whose own protocol is always used. Leave the choice of link to it."
    );
    Error::new(ErrorCode::Invalid, message)
}
