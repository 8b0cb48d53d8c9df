//! Who may use the service: API keys, and without them, no page of another site.

use std::sync::{Arc, PoisonError, RwLock};

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::problem::{Code, Problem};

const MIN_KEY_LENGTH: usize = 16;

/// Only a key's hash is kept, so no log or dump can show it.
pub struct Key {
    owner: String,
    hash: [u8; 32],
}

impl Key {
    /// From `NAME:SECRET`, or `SECRET` alone. The error does not repeat the text.
    pub fn parse(entry: &str) -> Result<Self, String> {
        let (name, secret) =
            entry.split_once(':').map_or((None, entry), |(name, secret)| (Some(name.trim()), secret.trim()));
        if secret.len() < MIN_KEY_LENGTH || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(format!(
                "a key must be at least {MIN_KEY_LENGTH} printable ASCII characters, without spaces"
            ));
        } else if name.is_some_and(|name| name.is_empty() || name.contains(char::is_control)) {
            return Err("a key's name, before the colon, must be a word".into());
        }
        let hash = Sha256::digest(secret);
        Ok(Self {
            owner: name.map_or_else(|| hex::encode(&Sha256::digest(hash)[..8]), str::to_owned),
            hash: hash.into(),
        })
    }
}

/// The keys in force, which all its clones share.
#[derive(Clone, Default)]
pub struct Keys(Arc<RwLock<Arc<[Key]>>>);

impl Keys {
    fn now(&self) -> Arc<[Key]> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn is_empty(&self) -> bool {
        self.now().is_empty()
    }

    pub fn replace(&self, keys: Vec<Key>) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = keys.into();
    }
}

#[derive(Default)]
pub struct Access {
    pub keys: Keys,
    /// Whether the service is meant to be reached by any name without a key.
    pub allows_anonymous: bool,
    /// Other sites whose pages may use the service.
    pub origins: Vec<HeaderValue>,
}

/// Whose jobs and files a request sees. It is empty where there are no keys.
#[derive(Clone)]
pub struct Owner(pub String);

impl<S: Sync> FromRequestParts<S> for Owner {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Problem::internal("a route with an owner is not guarded"))
    }
}

/// Where the service has keys, all but its health and its own description needs one.
pub fn needs_key(path: &str) -> bool {
    path.starts_with("/v1/") || path == "/metrics"
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Whether a browser came here by a name that is not this machine's own, as a page does that rebinds its DNS name to
/// loopback. Browsers send Sec-Fetch headers only to loopback names and over TLS, where that trick does not work.
fn is_rebound(headers: &HeaderMap) -> bool {
    let host = text(headers, "host").unwrap_or_default().to_lowercase();
    let name = host.split(':').next().unwrap_or_default();
    let is_own = name == "localhost"
        || name.ends_with(".localhost")
        || name.starts_with('[')
        || name.parse::<std::net::Ipv4Addr>().is_ok();
    let is_browser = headers.contains_key(header::ACCEPT_LANGUAGE) || headers.contains_key(header::ORIGIN);
    !is_own && is_browser && !headers.contains_key("sec-fetch-mode")
}

impl Access {
    /// Any content type is accepted, so a browser would send another site's posts unasked.
    fn is_from_another_site(&self, headers: &HeaderMap) -> bool {
        let site = text(headers, "sec-fetch-site");
        match text(headers, "origin") {
            // A browser's own word holds even behind a proxy that rewrites the Host header.
            _ if site == Some("same-origin") => false,
            Some(origin) if self.origins.iter().any(|allowed| allowed == origin) => false,
            Some(origin) => origin.split_once("://").map(|(_, authority)| authority) != text(headers, "host"),
            // An image or a script on another site. A link that someone follows is welcome.
            None => {
                matches!(site, Some("cross-site" | "same-site"))
                    && text(headers, "sec-fetch-dest") != Some("document")
            }
        }
    }

    /// Every key is compared, each in constant time.
    fn owner(&self, headers: &HeaderMap) -> Option<String> {
        let keys = self.keys.now();
        if keys.is_empty() {
            return Some(String::new());
        }
        let (_, secret) = text(headers, "authorization")?
            .split_once(' ')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))?;
        let hash: [u8; 32] = Sha256::digest(secret.trim()).into();
        keys.iter()
            .fold(None, |found, key| if key.hash.ct_eq(&hash).into() { Some(&key.owner) } else { found })
            .cloned()
    }
}

pub async fn guard(
    State(access): State<Arc<Access>>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let headers = request.headers();
    if access.is_from_another_site(headers) {
        let detail = "The request comes from a page of another site. Call the service from a program or from its own pages, or start it with --cors-origin.";
        return Err(Problem::new(Code::CrossOrigin, detail));
    } else if access.keys.is_empty() && !access.allows_anonymous && is_rebound(headers) {
        let detail = "A browser may reach a service without keys only as localhost or by its address. Behind a proxy, give it keys or --allow-anonymous.";
        return Err(Problem::new(Code::CrossOrigin, detail));
    }
    if needs_key(request.uri().path()) {
        let unknown =
            || Problem::new(Code::Unauthorized, "Send a valid API key, as `Authorization: Bearer KEY`.");
        let owner = Owner(access.owner(headers).ok_or_else(unknown)?);
        request.extensions_mut().insert(owner);
    }
    Ok(next.run(request).await)
}
