//! Where credentials may be sent.

use std::net::IpAddr;

use reqwest::Url;

use crate::message::Message;

/// An HTTPS address, or a plain one on loopback, with an optional path prefix.
#[derive(Clone, Debug)]
pub struct BaseUrl(Url);

impl BaseUrl {
    /// The error completes "`VARIABLE` …" and never repeats the value, which may hold a password.
    pub fn parse(written: &str) -> Result<Self, Message> {
        let url = Url::parse(written).ok().filter(Url::has_host);
        let base = Self(url.ok_or_else(|| {
            Message::new("is not a URL").hint("write it as in https://host or https://host/prefix")
        })?);
        let url = &base.0;
        let has_extras = url.query().is_some() || url.fragment().is_some();
        if has_extras || !url.username().is_empty() || url.password().is_some() {
            return Err(Message::new("has a user name, query or fragment")
                .hint("keep only the host and a path"));
        }
        match url.scheme() {
            "https" => Ok(base),
            "http" if base.is_loopback() => Ok(base),
            _ => Err(Message::new("is not an https:// address")
                .hint("plain HTTP is allowed on loopback only")),
        }
    }

    pub fn host(&self) -> &str {
        self.0.host_str().expect("an http or https address has a host")
    }

    pub fn is_plain(&self) -> bool {
        self.0.scheme() == "http"
    }

    pub fn is_loopback(&self) -> bool {
        let address = self.host().trim_matches(['[', ']']).parse::<IpAddr>();
        self.host() == "localhost" || address.is_ok_and(|address| address.is_loopback())
    }

    /// Escapes each segment, so that no id can reach another endpoint.
    pub fn join<'a>(&self, segments: impl IntoIterator<Item = &'a str>) -> Url {
        let mut url = self.0.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_for_loopback_alone() {
        for allowed in
            ["http://127.0.0.1:1", "http://localhost", "http://[::1]:2", "https://a.example"]
        {
            assert!(BaseUrl::parse(allowed).is_ok(), "{allowed}");
        }
        for refused in
            ["http://a.example", "http://localhost.a.example", "https://u:p@a.example", "a"]
        {
            assert!(BaseUrl::parse(refused).is_err(), "{refused}");
        }
    }

    #[test]
    fn an_id_stays_one_segment_under_the_prefix() {
        let url = BaseUrl::parse("https://a.example/proxy/").unwrap().join(["v1", "a/b?c#d"]);
        assert_eq!(url.as_str(), "https://a.example/proxy/v1/a%2Fb%3Fc%23d");
    }
}
