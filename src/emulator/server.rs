//! The HTTP edge: turns connections into plain requests, and outcomes into bytes or silence.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::StatusCode;
use hyper::body::{Bytes, Incoming};
use hyper::header::HeaderValue;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

use super::control;
use super::store::Store;
use super::wire::{Reply, Request};
use super::world::Outcome;

const LARGEST_BODY: usize = 2 * 1024 * 1024;

type Response = hyper::Response<Full<Bytes>>;

/// Serves every connection until the task is aborted.
pub async fn listen(listener: TcpListener, store: Arc<Store>) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely, until some connection closes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        // Without this option replies are slower but still correct.
        let _ = stream.set_nodelay(true);
        let store = store.clone();
        let service = service_fn(move |request| serve(store.clone(), request));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

/// An error closes the connection without a reply.
async fn serve(store: Arc<Store>, request: hyper::Request<Incoming>) -> io::Result<Response> {
    let refuse = |status, message| Ok(response(control::failure(status, message)));
    let (head, body) = request.into_parts();
    let body = match Limited::new(body, LARGEST_BODY).collect().await {
        Ok(body) => body.to_bytes(),
        Err(error) if error.is::<LengthLimitError>() => {
            return refuse(413, "the request's body is larger than 2 MiB");
        }
        Err(error) => return Err(io::Error::other(error)),
    };
    let Ok(body) = String::from_utf8(body.into()) else {
        return refuse(400, "the request's body is not UTF-8");
    };
    let request = Request {
        method: head.method,
        path: head.uri.path().into(),
        query: head.uri.query().unwrap_or_default().into(),
        headers: head.headers,
        body,
    };
    let Outcome { delay, release, reply } = dispatch(&store, request).await;
    if let Some(release) = release {
        // Nothing is ever sent; the sender is dropped.
        let _ = release.await;
    }
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    reply.map(response).ok_or_else(|| io::ErrorKind::ConnectionReset.into())
}

async fn dispatch(store: &Arc<Store>, request: Request) -> Outcome {
    let at_once = |reply| Outcome { reply: Some(reply), ..Outcome::default() };
    let endpoint = request.path.strip_prefix(control::PREFIX);
    let jitter = store.world().config.jitter();
    if endpoint.is_none() && !jitter.is_zero() {
        tokio::time::sleep(jitter).await;
    }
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
    let mut response = Response::new(Full::from(reply.body));
    *response.status_mut() =
        StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    for (name, value) in reply.headers {
        if let Ok(value) = HeaderValue::try_from(value) {
            response.headers_mut().insert(name, value);
        }
    }
    response
}
