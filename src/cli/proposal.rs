//! A plan with its review, ready to be shown.

use std::rc::Rc;

use super::context::Context;
use super::failure::Failure;
use super::git::search::search;
use crate::catalog::Catalog;
use crate::catalog::files::RawFile;
use crate::plan::{Plan, Snapshot};
use crate::provider::{self, Connection, Dependents};
use crate::render::{View, mentions};
use crate::review::{Base, Remarks, Review, SinceBase, guards};

pub struct Proposal {
    pub plan: Plan,
    pub review: Review,
    dependents: Dependents,
}

/// The catalog at another revision.
pub struct Revision {
    /// Absent if the revision has none.
    pub catalog: Option<Catalog>,
    /// What takes an account from that catalog to the present one.
    pub edits: Plan,
}

impl Revision {
    pub fn compare(
        files: Vec<RawFile>,
        catalog: &Catalog,
        context: &Context,
    ) -> Result<Self, Failure> {
        let is_empty = files.is_empty();
        let load = || Catalog::load(files, &provider::schemas(), context.common.env.as_deref());
        let base = (!is_empty).then(load).transpose();
        let base =
            base.map_err(|report| Failure::invalid(report).within("at the base revision"))?;
        let now = jiff::Timestamp::now();
        let snapshot = match base.as_ref().filter(|base| base.schema.name == catalog.schema.name) {
            Some(base) => provider::as_applied(base, now),
            None => Snapshot::new(None, now, Vec::new()),
        };
        Ok(Self { edits: context.plan_from(catalog, snapshot)?, catalog: base })
    }
}

impl Proposal {
    /// With nothing read beyond the plan's own snapshot.
    pub fn unchecked(catalog: &Catalog, plan: Plan) -> Self {
        Self::new(catalog, plan, Dependents::default())
    }

    pub async fn read(
        connection: &dyn Connection,
        catalog: &Catalog,
        plan: Plan,
    ) -> Result<Self, Failure> {
        let dependents = connection.dependents(catalog, &plan, false).await?;
        Ok(Self::new(catalog, plan, dependents))
    }

    pub fn new(catalog: &Catalog, plan: Plan, dependents: Dependents) -> Self {
        Self { review: Review::new(catalog, &plan, &dependents.referrers, None), plan, dependents }
    }

    /// With no plan for an account, the edits since the base are the plan.
    pub fn since(
        catalog: &Catalog,
        (name, base): (&str, Revision),
        plan: Option<Plan>,
        dependents: Dependents,
    ) -> Self {
        let shown = plan.as_ref().unwrap_or(&base.edits);
        let snapshot: &Rc<_> = &shown.rehearsal.snapshot;
        let comparable =
            base.catalog.as_ref().filter(|base| base.schema.name == catalog.schema.name);
        let drift = comparable
            .filter(|_| plan.is_some())
            .map(|base| provider::of(base.schema).draft(base, snapshot).changes);
        let mut drift = drift.unwrap_or_default();
        drift.retain(|change| !change.steps.is_empty());
        let unignored = comparable.filter(|base| guards::ignores_differ(base, catalog));
        let unignored = unignored
            .and_then(|base| provider::plan(&catalog.with_ignores_of(base), snapshot.clone()).ok());
        let since = Base {
            revision: name,
            catalog: base.catalog.as_ref(),
            edits: &base.edits,
            drift: &drift,
            unignored: unignored.as_ref(),
        };
        let review = Review::new(catalog, shown, &dependents.referrers, Some(since));
        Self { plan: plan.unwrap_or(base.edits), review, dependents }
    }

    /// For a base that could not be compared.
    pub fn naming_base(mut self, revision: &str) -> Self {
        self.review.since_base =
            Some(SinceBase { revision: revision.to_owned(), ..SinceBase::default() });
        self
    }

    /// Warns of each id and URL that the plan ends and the repository names.
    pub fn with_mentions(mut self, catalog: &Catalog) -> Self {
        let ended = |remarks: &Remarks| -> Vec<String> {
            let archived = remarks.retired.iter().filter(|it| it.step.is_some()).map(|it| &it.id);
            archived.chain(remarks.url.iter().flat_map(|url| &url.ended)).cloned().collect()
        };
        let ended: Vec<_> = self.review.remarks.iter().map(ended).collect();
        let found = search(catalog, ended.iter().flatten().map(String::as_str));
        for ((remarks, change), ended) in
            self.review.remarks.iter_mut().zip(&self.plan.changes).zip(&ended)
        {
            let adopted =
                catalog.entries.get(&change.address).and_then(|it| it.fields.str("adopt"));
            for id in ended {
                remarks.warnings.extend(
                    found.mentions.get(id).into_iter().flat_map(|it| mentions::warnings(id, it)),
                );
                remarks.warnings.extend((adopted == Some(id)).then(|| mentions::adopted(id)));
            }
        }
        self.dependents.notes.extend(found.has_given_up.then(|| mentions::GAVE_UP.to_owned()));
        self
    }

    /// The names of the hazards that have no waiver.
    pub fn open_hazards(&self) -> Vec<&'static str> {
        let open = self.review.hazards.iter().filter(|hazard| !hazard.allowed);
        open.map(|hazard| hazard.name).collect::<indexmap::IndexSet<_>>().into_iter().collect()
    }

    pub fn view(&self) -> View<'_> {
        View { plan: &self.plan, review: &self.review, dependents: &self.dependents }
    }
}
