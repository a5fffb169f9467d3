//! Paging, newest first unless the kind says otherwise.

use std::ops::Range;

use serde_json::{Value, json};

use super::collection::{Position, Positions};
use super::error::{ApiError, Result};
use super::expand::Expand;
use super::params::{Field, Params};
use super::resource::{Call, Resource, View};

const DEFAULT_LIMIT: usize = 10;
const MAX_LIMIT: usize = 100;
const ALL_TIME: Range<Position> = (i64::MIN, 0)..(i64::MAX, u64::MAX);

pub struct Page {
    limit: usize,
    starting_after: Option<String>,
    ending_before: Option<String>,
    range: Range<Position>,
    /// For each object, that is, below `data`.
    pub expand: Expand,
}

impl Page {
    /// Reads the parameters of every list, as the last ones of the request.
    pub fn finish<T: Resource>(mut params: Params) -> Result<Self> {
        let limit = params.optional("limit", Field::positive)?;
        let limit = limit.map(|limit| usize::try_from(limit).unwrap_or(MAX_LIMIT).min(MAX_LIMIT));
        let can_expand = |path: &[&str]| match path {
            ["data", rest @ ..] => rest.is_empty() || T::can_expand(rest),
            _ => false,
        };
        let page = Self {
            limit: limit.unwrap_or(DEFAULT_LIMIT),
            starting_after: params.optional("starting_after", Field::string)?,
            ending_before: params.optional("ending_before", Field::string)?,
            range: ALL_TIME,
            expand: Expand::read(&mut params, can_expand)?.take("data"),
        };
        params.finish()?;
        if page.starting_after.is_some() && page.ending_before.is_some() {
            return Err(ApiError::exclusive("ending_before", "starting_after"));
        }
        Ok(page)
    }

    /// Like [`Page::finish`], for the lists that also filter by `created`.
    pub fn finish_with_created<T: Resource>(mut params: Params) -> Result<Self> {
        let range = params.optional("created", read_created)?.unwrap_or(ALL_TIME);
        Ok(Self { range, ..Self::finish::<T>(params)? })
    }

    pub fn has_cursor(&self) -> bool {
        self.starting_after.is_some() || self.ending_before.is_some()
    }

    /// Lists what `keep` accepts. An index passed as `among` spares a scan of everything.
    pub fn render<T: Resource>(
        &self,
        call: &Call,
        among: Option<&Positions>,
        keep: impl Fn(&T) -> bool,
    ) -> Result<Value> {
        let collection = T::collection(call.account);
        let cursor = |id, param| {
            collection.position(id).ok_or_else(|| ApiError::no_such(T::OBJECT, id, param))
        };
        let mut cursors =
            [(&self.starting_after, "starting_after"), (&self.ending_before, "ending_before")];
        if T::OLDEST_FIRST {
            cursors.reverse();
        }
        let [older_than, newer_than] = cursors;
        let mut range = self.range.clone();
        if let (Some(id), param) = older_than {
            range.end = range.end.min(cursor(id, param)?);
        }
        if let (Some(id), param) = newer_than {
            let (created, sequence) = cursor(id, param)?;
            range.start = range.start.max((created, sequence + 1));
        }

        let mut matching = collection.range(range, among).filter(|object| keep(object));
        let backwards = self.ending_before.is_some();
        let ascending = backwards != T::OLDEST_FIRST;
        let mut nearest =
            std::iter::from_fn(|| if ascending { matching.next() } else { matching.next_back() });
        let page = nearest.by_ref().take(self.limit);
        let mut data: Vec<_> = page.map(|object| call.render(object, &self.expand)).collect();
        if backwards {
            data.reverse();
        }
        Ok(envelope(data, nearest.next().is_some(), call.path))
    }
}

/// The first page of an object's parts, as the object itself shows it.
pub fn embedded<T: Resource>(view: &View, parts: &Positions, expand: &Expand, url: &str) -> Value {
    let limit = if expand.hides_nothing { usize::MAX } else { DEFAULT_LIMIT };
    let page = T::collection(view.account).at(parts).take(limit);
    let data = page.map(|part| part.render(view, expand.inside("data"))).collect();
    envelope(data, parts.len() > limit, url)
}

fn envelope(data: Vec<Value>, has_more: bool, url: &str) -> Value {
    let mut list = json!({"object": "list", "data": [], "has_more": has_more, "url": url});
    // Moved in, since `json!` would copy every object.
    list["data"] = data.into();
    list
}

/// Whether a value passes a filter that may not have been sent.
pub fn passes<T: PartialEq>(filter: &Option<T>, value: Option<&T>) -> bool {
    filter.is_none() || filter.as_ref() == value
}

/// A filter on a time, which accepts any if it was not sent.
pub fn time_filter(params: &mut Params, name: &str) -> Result<impl Fn(i64) -> bool + use<>> {
    let range = params.optional(name, read_created)?.unwrap_or(ALL_TIME);
    Ok(move |time| range.contains(&(time, 1)))
}

fn read_created(field: Field) -> Result<Range<Position>> {
    let before = |second| (second, 0);
    let after = |second| (second, u64::MAX);
    if field.is_scalar() {
        return field.integer().map(|second| before(second)..after(second));
    }
    field.object(|params| {
        let mut bound = |name| params.optional(name, Field::integer);
        let starts = [bound("gt")?.map(after), bound("gte")?.map(before)];
        let ends = [bound("lt")?.map(before), bound("lte")?.map(after)];
        let start = starts.into_iter().flatten().fold(ALL_TIME.start, Position::max);
        Ok(start..ends.into_iter().flatten().fold(ALL_TIME.end, Position::min))
    })
}
