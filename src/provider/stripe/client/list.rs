//! Reads whole lists. A cursor allows one page at a time, so a long list is cut into ranges of
//! creation time, and those are read side by side.

use foldhash::HashSet;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde::Deserialize;
use serde_json::Value as Json;

use super::{Client, Query, malformed};
use crate::plan::Path;
use crate::provider::RemoteError;

pub const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 5_000;
const MAX_RANGES_IN_FLIGHT: usize = 10;
/// How many pages, at the density just seen, a range keeps when it is split.
const PAGES_PER_CUT: i64 = 10;

#[derive(Deserialize)]
pub struct Page {
    pub data: Vec<Json>,
    pub has_more: bool,
}

/// What is left to read of `from <= created < before`, newest first.
#[derive(Clone, Default)]
struct Range {
    from: Option<i64>,
    before: Option<i64>,
    cursor: Option<String>,
}

impl Range {
    fn holds(&self, created: i64) -> bool {
        self.from.is_none_or(|from| from <= created) && self.before.is_none_or(|end| created < end)
    }

    /// Gives away the older part of what is left, if that looks worth a request of its own.
    fn split(&mut self, newest: i64, oldest: i64) -> Option<Range> {
        let page_span = newest.saturating_sub(oldest).max(1);
        // A fixed reach, not half of what is left: objects come in bursts with years between.
        let reach = page_span.saturating_mul(PAGES_PER_CUT);
        let cut = match self.from.map(|from| oldest.saturating_sub(from)) {
            None => oldest.saturating_sub(reach),
            Some(left) if left / page_span >= 2 || (newest == oldest && left > 0) => {
                oldest - reach.min(left / 2)
            }
            Some(_) => return None,
        };
        (cut > 0).then(|| Range { from: self.from.replace(cut), before: Some(cut), cursor: None })
    }
}

pub struct List<'a> {
    client: &'a Client,
    path: Path,
    query: Query,
    is_splittable: bool,
    most: Option<usize>,
    cursor: Option<String>,
}

impl<'a> List<'a> {
    pub fn new(client: &'a Client, path: Path) -> Self {
        let query = vec![("limit", PAGE_SIZE.to_string())];
        Self { client, path, query, is_splittable: false, most: None, cursor: None }
    }

    pub fn filter(mut self, name: &'static str, value: impl ToString) -> Self {
        self.query.push((name, value.to_string()));
        self
    }

    /// Expands these fields of every object.
    pub fn expanding<T: AsRef<str>>(self, fields: &[T]) -> Self {
        fields
            .iter()
            .fold(self, |list, field| list.filter("expand[]", format!("data.{}", field.as_ref())))
    }

    pub fn after(mut self, id: Option<&str>) -> Self {
        self.cursor = id.map(str::to_owned);
        self
    }

    /// For an endpoint that filters by `created`.
    pub fn splittable(mut self) -> Self {
        self.is_splittable = true;
        self
    }

    pub async fn all<T>(
        self,
        decode: impl Fn(&Json) -> Result<T, RemoteError>,
    ) -> Result<Vec<T>, RemoteError> {
        Ok(self.read(decode).await?.0)
    }

    /// Stops at the page that reaches `most` objects, and says whether more follow.
    pub async fn at_most<T>(
        mut self,
        most: usize,
        decode: impl Fn(&Json) -> Result<T, RemoteError>,
    ) -> Result<(Vec<T>, bool), RemoteError> {
        (self.most, self.is_splittable) = (Some(most), false);
        self.read(decode).await
    }

    async fn page(&self, range: Range) -> Result<(Range, Page), RemoteError> {
        let mut query = self.query.clone();
        query.extend(range.from.map(|from| ("created[gte]", from.to_string())));
        query.extend(range.before.map(|before| ("created[lt]", before.to_string())));
        query.extend(range.cursor.clone().map(|cursor| ("starting_after", cursor)));
        Ok((range, self.client.get(&self.path, &query).await?))
    }

    async fn read<T>(
        &self,
        decode: impl Fn(&Json) -> Result<T, RemoteError>,
    ) -> Result<(Vec<T>, bool), RemoteError> {
        let fault = |what: &str| malformed(what).reading(&self.path);
        let mut objects = Vec::new();
        let mut cursors = HashSet::default();
        let mut splits = 0;
        let mut in_flight = FuturesUnordered::new();
        in_flight.push(self.page(Range { cursor: self.cursor.clone(), ..Range::default() }));
        while let Some(page) = in_flight.next().await {
            let (mut range, Page { data, has_more }) = page?;
            for object in &data {
                if object["created"].as_i64().is_some_and(|created| !range.holds(created)) {
                    return Err(fault("the server ignores the `created` filter"));
                }
                self.client.observe_mode(object);
                objects.push(decode(object)?);
            }
            if !has_more {
                continue;
            }
            if self.most.is_some_and(|most| objects.len() >= most) {
                return Ok((objects, true));
            }
            let last = data.last().and_then(|last| last["id"].as_str());
            let last = last.ok_or_else(|| fault("the server promises more after an empty page"))?;
            if !cursors.insert(last.to_owned()) {
                return Err(fault("the server keeps sending the same page"));
            }
            if cursors.len() >= MAX_PAGES {
                return Err(fault(&format!("the list goes on past {MAX_PAGES} pages")));
            }
            range.cursor = Some(last.to_owned());
            let created = |object: Option<&Json>| object?["created"].as_i64();
            let span =
                created(data.first()).zip(created(data.last())).filter(|_| self.is_splittable);
            while let Some((newest, oldest)) = span
                && splits < split_budget(cursors.len())
                && in_flight.len() + 1 < MAX_RANGES_IN_FLIGHT
                && let Some(older) = range.split(newest, oldest)
            {
                splits += 1;
                in_flight.push(self.page(older));
            }
            in_flight.push(self.page(range));
        }
        Ok((objects, false))
    }
}

/// A split costs at most one request, so this bounds the waste: none for a list of two pages,
/// and about two requests in five for a long one.
fn split_budget(full_pages: usize) -> usize {
    (full_pages - 1).min(4 + full_pages * 2 / 5)
}
