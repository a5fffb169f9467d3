//! The HTTP edge: turns connections into plain requests, and outcomes into bytes or silence.

use std::io;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri};
use axum::response::Response;

use super::control;
use super::store::Store;
use super::wire::{Reply, Request};
use super::world::Outcome;

pub fn router(store: Arc<Store>) -> Router {
    Router::new().fallback(serve).with_state(store)
}

async fn serve(
    State(store): State<Arc<Store>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> Response {
    let query = uri.query().unwrap_or_default().into();
    let request = Request { method, path: uri.path().into(), query, headers, body };
    let Outcome { delay, reply } = dispatch(&store, request).await;
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    reply.map_or_else(broken_connection, response)
}

async fn dispatch(store: &Arc<Store>, request: Request) -> Outcome {
    let at_once = |reply| Outcome { reply: Some(reply), ..Outcome::default() };
    let endpoint = request.path.strip_prefix(control::PREFIX);
    if endpoint.map_or(request.is_write(), control::changes_state)
        && let Err(error) = store.claim().await
    {
        return at_once(control::failure(400, &error.to_string()));
    }
    let mut world = store.world();
    match endpoint {
        _ if world.stopped => Outcome::default(),
        Some(endpoint) => at_once(control::answer(&mut world, endpoint, &request)),
        None => world.serve(request),
    }
}

fn response(reply: Reply) -> Response {
    let mut response = Response::new(Body::from(reply.body));
    *response.status_mut() =
        StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    for (name, value) in reply.headers {
        if let Ok(value) = HeaderValue::try_from(value) {
            response.headers_mut().insert(name, value);
        }
    }
    response
}

/// A body that fails at once makes the server close the socket before it sends anything.
fn broken_connection() -> Response {
    let failure = Err::<Bytes, _>(io::Error::from(io::ErrorKind::ConnectionReset));
    Response::new(Body::from_stream(futures_util::stream::iter([failure])))
}
