//! A listed file as an HTTP body, in constant memory.

use std::ops::Range;
use std::sync::Arc;

use futures_util::stream::try_unfold;
use futures_util::{Stream, TryStreamExt};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Bytes, Frame};
use nearwave_transfer::{ListedFile, Result, on_thread};

use crate::http::Body;
use crate::limits::BLOCK;

/// Fails before its last block if the contents change, so nothing arrives as a mixture.
pub(crate) async fn read(
    listed: ListedFile,
    range: Range<u64>,
) -> Result<impl Stream<Item = Result<Bytes>> + Send + use<>> {
    let opened = on_thread(move || Ok(Arc::new((listed.open()?, listed)))).await?;
    Ok(try_unfold(range, move |rest| {
        let opened = opened.clone();
        async move {
            if rest.is_empty() {
                return Ok(None);
            }
            let (start, len) = (rest.start, (rest.end - rest.start).min(BLOCK as u64));
            let block = on_thread(move || {
                let ((file, listed), mut block) = (&*opened, vec![0; len as usize]);
                listed.read_at(file, &mut block, start).map(|()| block)
            });
            Ok(Some((block.await?.into(), start + len..rest.end)))
        }
    }))
}

pub(crate) fn body(blocks: impl Stream<Item = Result<Bytes>> + Send + 'static) -> Body {
    StreamBody::new(blocks.map_ok(Frame::data)).boxed_unsync()
}

pub(crate) fn media_type(listed: &ListedFile) -> &'static str {
    let guess = mime_guess::from_path(&listed.relative).first_raw();
    guess.unwrap_or("application/octet-stream")
}
