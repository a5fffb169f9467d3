//! The five operations, which are the same for every kind.

use hyper::Method;
use serde_json::{Value, json};

use super::error::{ApiError, Result};
use super::kind::{Kind, Write};
use super::list::Query;
use super::shape::{self, FieldType, Fields};
use super::{KINDS, Object, Tenant, calendar, fill, text};
use crate::emulator::config::Config;
use crate::emulator::wire::{JSON, Reply, Request};

const USER_ID: &str = "2c92c0f8000000000000000000000001";
const CUSTOM_FIELDS: &str = "custom_fields";
const COMMON_FIELDS: Fields =
    &[("description", FieldType::Text(500)), (CUSTOM_FIELDS, FieldType::CustomFields)];

/// The kind that a path names, and the id that follows it, if any.
pub fn route(path: &str) -> Result<(&'static Kind, Option<String>)> {
    let found = KINDS.into_iter().find_map(|kind| {
        match path.strip_prefix("/v2/")?.strip_prefix(kind.collection)? {
            "" => Some((kind, None)),
            rest => Some((kind, Some(percent_decode(rest.strip_prefix('/')?)))),
        }
    });
    found.ok_or_else(|| ApiError::no_such("path", path).in_path())
}

/// A path segment is a form value in which `+`, `&` and `=` mean themselves.
fn percent_decode(segment: &str) -> String {
    let pair = format!("={}", segment.replace('+', "%2B").replace('&', "%26"));
    form_urlencoded::parse(pair.as_bytes()).map(|(_, value)| value).collect()
}

/// One request, as an endpoint sees it.
pub struct Call<'a> {
    pub tenant: &'a mut Tenant,
    pub config: &'a Config,
    pub request: &'a Request,
    pub kind: &'static Kind,
}

impl Call<'_> {
    pub fn run(mut self, id: Option<&str>) -> Result<Reply> {
        let Request { method, query, .. } = self.request;
        match (method, id, form_urlencoded::parse(query.as_bytes()).next()) {
            (&Method::GET, None, _) => self.list(),
            (_, _, Some((parameter, _))) => Err(ApiError::unknown(&parameter)),
            (&Method::POST, None, _) => self.create(),
            (&Method::GET, Some(id), _) => Ok(self.reply(200, &self.target(id)?)),
            (&Method::PATCH, Some(id), _) => self.patch(&self.target(id)?),
            (&Method::DELETE, Some(id), _) => self.delete(text(&self.target(id)?, "id")),
            _ => Err(ApiError::new(405, "method_not_allowed")),
        }
    }

    fn list(&mut self) -> Result<Reply> {
        let (query, now) = (Query::parse(self.kind, &self.request.query)?, self.config.now());
        let objects = (self.kind.table_mut)(self.tenant).listed();
        Ok(Reply::json(200, &query.page(objects, |object| self.kind.show(object, now))))
    }

    fn create(&mut self) -> Result<Reply> {
        let sent = self.body(self.kind.create_only)?;
        if !sent.contains_key("name") {
            return Err(ApiError::missing("name"));
        }
        let number = self.tenant.issued.saturating_add(1);
        let mut object = Object::new();
        let identity = json!({
            "id": format!("8ad08ccf{number:024x}"),
            "created_by_id": USER_ID,
            "created_time": calendar::time(self.config.now()),
            "updated_by_id": USER_ID,
            CUSTOM_FIELDS: {},
        });
        fill(&mut object, identity);
        let object = self.store(object, &sent, None)?;
        self.tenant.issued = number;
        Ok(self.reply(201, &object))
    }

    fn patch(&mut self, before: &Object) -> Result<Reply> {
        let object = self.store(before.clone(), &self.body(&[])?, Some(before))?;
        Ok(self.reply(200, &object))
    }

    fn delete(&mut self, id: &str) -> Result<Reply> {
        if self.tenant.in_use.contains(id) {
            let message = format!("Resource {id} is used by a subscription and cannot be deleted");
            return Err(ApiError::bad_request("in_use", "id", &message));
        }
        self.remove(self.kind, id);
        Ok(Reply::no_content())
    }

    fn remove(&mut self, kind: &Kind, id: &str) {
        (kind.table_mut)(self.tenant).write(id, None, self.config.zuora_list_lag);
        if let Some((kind, link)) = kind.children {
            let children = Vec::from_iter((kind.table)(self.tenant).having(link, id).cloned());
            children.iter().for_each(|child| self.remove(kind, text(child, "id")));
        }
    }

    /// Custom fields merge. Everything else that was sent replaces its field whole.
    fn store(
        &mut self,
        mut object: Object,
        sent: &Object,
        before: Option<&Object>,
    ) -> Result<Object> {
        let now = self.config.now();
        object.insert("updated_time".into(), calendar::time(now).into());
        for (name, value) in sent.clone() {
            match (object.get_mut(&name), value) {
                (Some(Value::Object(old)), Value::Object(new)) if name == CUSTOM_FIELDS => {
                    old.extend(new);
                }
                (_, value) => _ = object.insert(name, value),
            }
        }
        (self.kind.complete)(
            &mut object,
            &Write { tenant: self.tenant, config: self.config, now, sent, before },
        )?;
        let table = (self.kind.table_mut)(self.tenant);
        table.write(text(&object, "id"), Some(object.clone()), self.config.zuora_list_lag);
        Ok(object)
    }

    fn target(&self, id: &str) -> Result<Object> {
        let table = (self.kind.table)(self.tenant);
        let object = table.get(id).or_else(|| table.having(self.kind.alias?, id).next());
        object.cloned().ok_or_else(|| ApiError::no_such("id", id).in_path())
    }

    fn body(&self, extra_fields: Fields) -> Result<Object> {
        if !self.request.has_content_type(JSON) {
            return Err(ApiError::invalid("content-type", &format!("must be {JSON}")));
        }
        let sent = serde_json::from_str(&self.request.body).map_err(|cause| {
            let message = format!("The body is not a JSON object: {cause}");
            ApiError::bad_request("invalid_request", "", &message)
        })?;
        shape::check_fields(&sent, &[COMMON_FIELDS, self.kind.fields, extra_fields], "")?;
        Ok(sent)
    }

    fn reply(&self, status: u16, object: &Object) -> Reply {
        Reply::json(status, &self.kind.show(object, self.config.now()))
    }
}
