//! Who may ask the server for what. All but the time lies under the token.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, Request, State};
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use tokio::task::spawn_blocking;

use super::license::Licenser;
use super::target::Target;
use super::{live, media, page};

/// A request for a thousand KIDs fits.
const MAX_REQUEST_LEN: usize = 32 << 10;
const PAGE_POLICY: &str =
    "default-src 'self'; media-src 'self' blob:; img-src data:; frame-ancestors 'none'";

pub struct Site {
    pub port: u16,
    pub token: String,
    pub target: Target,
    pub licenser: Option<Licenser>,
}

impl Site {
    /// Another name that leads here is a page's way around its origin (DNS rebinding).
    fn is_own_host(&self, host: &str) -> bool {
        let (name, port) = host.split_once(':').unwrap_or((host, "80"));

        ["127.0.0.1", "localhost"].contains(&name) && port.parse() == Ok(self.port)
    }
}

pub fn router(site: Site) -> Router {
    let site = Arc::new(site);
    let base = format!("/{}/", site.token);
    let under = |path: &str| format!("{base}{path}");
    let redirect = Redirect::temporary(&base);

    let for_any_player = Router::new()
        .route("/time", get(time))
        .route(&under("media/{*path}"), get(media_file).options(()))
        .layer(middleware::map_response(allow_any_origin));

    Router::new()
        .route(base.trim_end_matches('/'), get(redirect))
        .route(&base, get(async || page_file(Path(String::new())).await))
        .route(&under("{name}"), get(page_file))
        .route(&under("target.json"), get(description))
        .route(&under("license"), post(license))
        .merge(for_any_player)
        .layer(DefaultBodyLimit::max(MAX_REQUEST_LEN))
        .layer(middleware::from_fn_with_state(site.clone(), guard))
        .with_state(site)
}

fn text_of(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    Some(headers.get(name)?.to_str().unwrap_or_default())
}

fn set_headers<const N: usize>(response: &mut Response, headers: [(HeaderName, &'static str); N]) {
    for (name, value) in headers {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
}

async fn guard(State(site): State<Arc<Site>>, request: Request, next: Next) -> Response {
    let host = text_of(request.headers(), header::HOST);
    let mut response = match host.is_some_and(|host| site.is_own_host(host)) {
        true => next.run(request).await,
        false => (StatusCode::FORBIDDEN, "Use the URL that was printed.").into_response(),
    };

    // Files change while they are previewed, and the URL holds the token.
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    set_headers(&mut response, headers);
    response
}

async fn allow_any_origin(mut response: Response) -> Response {
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*"),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, "*"),
        // An MPD is XML, and could run a script on the origin that gets keys.
        (header::CONTENT_SECURITY_POLICY, "sandbox"),
    ];

    set_headers(&mut response, headers);
    response
}

async fn time() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}

async fn page_file(Path(name): Path<String>) -> Response {
    let Some((content_type, text)) = page::file(&name) else {
        return StatusCode::NOT_FOUND.into_response();
    };

    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, PAGE_POLICY),
    ];
    (headers, text).into_response()
}

fn json(text: String) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], text).into_response()
}

async fn description(State(site): State<Arc<Site>>) -> Response {
    match spawn_blocking(move || site.target.description()).await {
        Ok(Ok(description)) => json(description.to_string()),
        Ok(Err(message)) => (StatusCode::CONFLICT, message).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn license(State(site): State<Arc<Site>>, headers: HeaderMap, request: Bytes) -> Response {
    let own_origin = text_of(&headers, header::HOST).map(|host| format!("http://{host}"));
    if text_of(&headers, header::ORIGIN).is_some_and(|origin| Some(origin) != own_origin.as_deref())
    {
        return (StatusCode::FORBIDDEN, "keys go only to the preview page").into_response();
    }

    let Some(licenser) = &site.licenser else {
        let message = "no key file was given. Start the preview with --key-file";
        return (StatusCode::NOT_FOUND, message).into_response();
    };
    match licenser.answer(&request) {
        Ok(license) => json(license),
        Err(error) if error.missing_kids().is_empty() => {
            (StatusCode::BAD_REQUEST, error.to_string()).into_response()
        }
        Err(error) => (StatusCode::NOT_FOUND, error.to_string()).into_response(),
    }
}

async fn media_file(
    State(site): State<Arc<Site>>,
    Path(path): Path<String>,
    headers: HeaderMap,
) -> Response {
    let is_key_file = |path| {
        site.licenser
            .as_ref()
            .is_some_and(|own| own.is_key_file(path))
    };
    let served = live::find_or_wait(&site.target, &path).await;

    let Some(served) = served.as_ref().filter(|served| !is_key_file(&served.path)) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let growth = live::Growth::of(&site.target, &served.path);

    let response = media::respond(served, text_of(&headers, header::RANGE), growth).await;
    response.unwrap_or_else(|_| StatusCode::NOT_FOUND.into_response())
}
