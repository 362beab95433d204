//! Sends a file: whole, in part, or as it grows.

use std::io::{self, SeekFrom};
use std::ops::Range;

use axum::body::Body;
use axum::http::{Response, StatusCode, header};
use futures_util::stream;
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt, Take};

use super::live::{Growth, POLL_INTERVAL};
use super::target::Served;

const READ_LEN: usize = 256 << 10;

/// `range` is the request's `Range` header.
pub async fn respond(
    served: &Served,
    range: Option<&str>,
    growth: Option<Growth>,
) -> io::Result<Response<Body>> {
    let mut file = File::open(&served.path).await?;
    let len = file.metadata().await?.len();
    let head = Response::builder()
        .header(header::CONTENT_TYPE, served.content_type)
        .header(header::ACCEPT_RANGES, "bytes");

    // A server may answer any range with the whole file (RFC 9110, 14.2).
    let response = match range.and_then(|text| byte_range(text, len)) {
        _ if growth.is_some() => head.body(body(file.take(u64::MAX), growth)),
        None => head
            .header(header::CONTENT_LENGTH, len)
            .body(body(file.take(len), None)),
        Some(range) if range.is_empty() => head
            .status(StatusCode::RANGE_NOT_SATISFIABLE)
            .header(header::CONTENT_RANGE, format!("bytes */{len}"))
            .body(Body::empty()),
        Some(Range { start, end }) => {
            file.seek(SeekFrom::Start(start)).await?;

            head.status(StatusCode::PARTIAL_CONTENT)
                .header(
                    header::CONTENT_RANGE,
                    format!("bytes {start}-{}/{len}", end - 1),
                )
                .header(header::CONTENT_LENGTH, end - start)
                .body(body(file.take(end - start), None))
        }
    };
    response.map_err(io::Error::other)
}

/// `None` unless `header` is one range (RFC 9110, 14.1.2). It is empty if it lies outside the file.
fn byte_range(header: &str, len: u64) -> Option<Range<u64>> {
    let (first, last) = header.strip_prefix("bytes=")?.trim().split_once('-')?;

    match (first.parse::<u64>(), last.parse::<u64>()) {
        (Ok(first), Ok(last)) if first <= last => Some(first..len.min(last.saturating_add(1))),
        (Ok(first), _) if last.is_empty() => Some(first..len),
        (_, Ok(count)) if first.is_empty() => Some(len.saturating_sub(count)..len),
        _ => None,
    }
}

fn body(file: Take<File>, growth: Option<Growth>) -> Body {
    Body::from_stream(stream::try_unfold(
        (file, growth),
        async |(mut file, growth)| {
            let bytes = next_bytes(&mut file, growth.as_ref()).await?;

            io::Result::Ok((!bytes.is_empty()).then_some((bytes, (file, growth))))
        },
    ))
}

/// None at the end.
async fn next_bytes(file: &mut Take<File>, growth: Option<&Growth>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(READ_LEN);

    loop {
        // Asked before the read, so that its last bytes are not missed.
        let may_grow = growth.is_some_and(Growth::goes_on);
        if file.read_buf(&mut bytes).await? > 0 || !may_grow {
            return Ok(bytes);
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
