//! Tax rates.

use crate::catalog::Check;
use crate::catalog::table::Bearing::{Availability, Cost, Nothing};
use crate::catalog::table::{Field, FieldType, Kind, Number, OnChange, Text};
use crate::offer::{Role, Tax, TaxRate, Terms};
use crate::plan::{RemoteObject, State};
use crate::provider::import::slug;
use crate::provider::stripe::fields::{ACTIVE, ADOPT, COUNTRY, MARKED_KEY, METADATA};
use crate::provider::stripe::planner::{ByMarks, check_adopt};
use crate::provider::stripe::resource::{Listing, Naming, Resource};

pub struct TaxRates;

pub static KIND: Kind = Kind {
    name: "tax_rate",
    section: "tax_rates",
    parent: None,
    key: MARKED_KEY,
    fields: FIELDS,
    elsewhere: &[],
    rules,
};

const TAX_TYPES: &[&str] = &[
    "amusement_tax",
    "communications_tax",
    "gst",
    "hst",
    "igst",
    "jct",
    "lease_tax",
    "mass_transit_parking_tax",
    "parking_tax",
    "pst",
    "qst",
    "retail_delivery_fee",
    "rst",
    "sales_tax",
    "service_tax",
    "vat",
];
const FIELDS: &[Field] = &[
    Field::new(
        "display_name",
        Nothing,
        FieldType::Text(Text::max(50)),
        "what invoices call the tax",
    )
    .required(),
    Field::new(
        "percentage",
        Cost,
        FieldType::Number(Number { min: 0, max: 100, places: 4 }),
        "the rate, in percent",
    )
    .required()
    .on_change(OnChange::Replace),
    Field::new("inclusive", Cost, FieldType::Bool, "true if amounts already hold the tax")
        .required()
        .on_change(OnChange::Replace),
    Field::new("country", Availability, COUNTRY, "where it applies, as in `DE`")
        .on_change(OnChange::Replace),
    Field::new(
        "state",
        Availability,
        FieldType::Text(Text::max(5000)),
        "the part of the country, as in `NY`",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "jurisdiction",
        Nothing,
        FieldType::Text(Text::max(50)),
        "the place, as invoices name it",
    ),
    Field::new(
        "description",
        Nothing,
        FieldType::Text(Text::max(5000)),
        "a note that customers never see",
    ),
    Field::new("tax_type", Nothing, FieldType::Choice(TAX_TYPES), "what sort of tax it is").kept(),
    ACTIVE,
    METADATA,
    ADOPT,
    crate::catalog::SILENCE,
];

fn rules(check: &mut Check) {
    if check.fields.str("country") == Some("US") {
        check.needs(
            "country",
            "state",
            "Stripe wants the state of a rate in the US, as in `state: NY`",
        );
    }
    crate::provider::slips::check_percent(check, "percentage");
    check_adopt(check);
}

impl ByMarks for TaxRates {
    const KIND: &'static Kind = &KIND;
    const COLLECTION: &'static str = "/v1/tax_rates";
    const WHEN_ARCHIVED: Option<&'static str> = Some(
        "subscriptions keep an archived tax rate and go on being taxed by it; it only cannot \
         be added to more",
    );
}

impl Resource for TaxRates {
    fn permission(&self) -> &'static str {
        "tax_rate"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing::BY_CREATED)
    }

    fn terms(&self, RemoteObject { fields, .. }: &RemoteObject, _: State) -> Option<(Role, Terms)> {
        let rate = TaxRate {
            percent: fields.number("percentage")?,
            tax: if fields.flag("inclusive") == Some(true) { Tax::Included } else { Tax::OnTop },
            place: ["country", "state"].map(|name| fields.str(name).unwrap_or_default()).join(" "),
        };
        Some((Role::TaxRate, Terms::TaxRate(rate)))
    }

    fn name(&self, remote: &RemoteObject, _: &str) -> Naming {
        let parts = ["display_name", "country", "state"]
            .map(|name| remote.fields.str(name).unwrap_or_default());
        Naming::Free(slug(&parts.join(" "), KIND.name))
    }
}
