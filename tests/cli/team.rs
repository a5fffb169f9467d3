//! A seeded team that opens, updates, merges, reverts and re-runs in any order, on both services.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::json;

use crate::support::team::Team;
use crate::support::{Ran, monthly};

const KEYS: [&str; 3] = ["a", "b", "c"];
type Amounts = [u64; 3];

fn catalog([a, b, c]: Amounts) -> String {
    // Far enough apart for git to merge their edits.
    monthly(&[
        &format!("a: {a} USD"),
        "x: 1 USD",
        &format!("b: {b} USD"),
        "y: 1 USD",
        &format!("c: {c} USD"),
    ])
}

struct Model {
    team: Team,
    random: Rng,
    open: Vec<u64>,
    /// The comments, as they stood at each merge since the last apply that finished.
    unspent: Vec<String>,
    tally: BTreeMap<&'static str, usize>,
}

impl Model {
    fn on_sale(&self) -> Amounts {
        KEYS.map(|key| self.team.project.price(key)["unit_amount"].as_u64().unwrap() / 100)
    }

    fn at(&self, commit: &str) -> Amounts {
        let text = self.team.project.git(&format!("show {commit}:pricebook.yaml"));
        let amount =
            |key| text.lines().find(|it| it.trim().starts_with(&format!("{key}:"))).unwrap();
        KEYS.map(|key| {
            amount(key).split(" USD").next().unwrap().rsplit(' ').next().unwrap().parse().unwrap()
        })
    }

    /// Few amounts, so that old approvals often fit new changes.
    fn edited(&mut self) -> String {
        let mut amounts = self.at("main");
        match self.team.commits.iter().nth_back(1).filter(|_| self.random.u8(..4) == 0) {
            Some(reverted) => amounts = self.at(reverted),
            None => amounts[self.random.usize(..3)] = self.random.u64(10..13),
        }
        catalog(amounts)
    }

    fn step(&mut self, number: u64) {
        let some_open = (!self.open.is_empty()).then(|| self.random.usize(..self.open.len()));
        match (self.random.u8(..20), some_open) {
            (0..6, Some(at)) => {
                let number = self.open.remove(at);
                self.unspent.extend(self.team.comment(number, "plan"));
                let commit = self.team.merge(number);
                if self.random.u8(..3) > 0 {
                    self.run(&commit);
                }
            }
            (6, Some(at)) => {
                let catalog = self.edited();
                self.team.open(self.open[at], &catalog).exits(0);
            }
            (7, Some(at)) => drop(self.team.plan(self.open[at], "").exits(0)),
            (8, _) => {
                let catalog = self.edited();
                self.team.push(&catalog);
            }
            (9 | 10, _) => {
                // As someone does who runs it from a laptop.
                let amounts = KEYS.map(|_| self.random.u64(10..13));
                self.team.project.force(&catalog(amounts)).exits(0);
                self.team.project.git("restore .");
            }
            (11..15, _) => {
                let back = self.random.usize(..self.team.commits.len().min(3));
                let commit = self.team.commits.iter().nth_back(back).unwrap().clone();
                self.run(&commit);
            }
            _ => {
                let catalog = self.edited();
                self.team.open(number, &catalog).exits(0);
                self.open.push(number);
            }
        }
    }

    fn run(&mut self, commit: &str) {
        let (before, is_failing) = (self.on_sale(), self.random.u8(..5) == 0);
        if is_failing {
            self.team.project.server.fault(json!({"writes": true, "skip": 1, "fault": "refuse"}));
        }
        let ran = self.team.apply(commit);
        self.team.project.server.clear_faults();
        for (at, now) in
            self.on_sale().into_iter().enumerate().filter(|(at, now)| *now != before[*at])
        {
            let shows = |line: &str| {
                let cells: Vec<_> = line.split(" | ").collect();
                cells[0].contains(&format!("({})", KEYS[at]))
                    && cells.get(2).is_some_and(|it| it.contains(&format!("{now}.00")))
            };
            let was_seen = self.unspent.iter().any(|comment| comment.lines().any(shows));
            assert!(
                was_seen,
                "{} became {now} unseen: {}\n{:#?}",
                KEYS[at],
                ran.both(),
                self.unspent
            );
            assert_eq!(now, self.at("main")[at], "an old job wrote");
            *self.tally.entry("written").or_default() += 1;
        }
        self.settle(ran, commit);
    }

    /// Does what a failed job says, now or never.
    fn settle(&mut self, ran: Ran, commit: &str) {
        if ran.code == Some(0) {
            if self.team.commits.last().is_some_and(|head| head == commit) {
                self.unspent.clear();
            }
            return;
        }
        let is_superseded = ran.stderr.contains("has moved on");
        assert_eq!(
            is_superseded,
            !self.team.project.git(&format!("diff {commit} main")).is_empty()
        );
        if is_superseded || self.random.bool() {
            return;
        }
        let (kind, next) = match self.team.follow(&ran.stderr) {
            Some(next) => ("refused", next),
            None => ("half done", self.team.apply(commit)),
        };
        assert_eq!(next.code, Some(0), "{}\n{}", ran.both(), next.both());
        assert_eq!(self.on_sale(), self.at("main"));
        *self.tally.entry(kind).or_default() += 1;
        self.settle(next, commit);
    }
}

fn play(is_gitlab: bool) {
    let seed = std::env::var("PRICEBOOK_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut model = Model {
        team: Team::new(&catalog([10; 3]), is_gitlab),
        random: Rng::with_seed(seed * 2 + u64::from(is_gitlab)),
        open: Vec::new(),
        unspent: Vec::new(),
        tally: BTreeMap::new(),
    };
    (1..=90).for_each(|number| model.step(number));
    assert!(
        ["written", "refused"].iter().all(|it| model.tally.contains_key(it)),
        "{:?}",
        model.tally
    );
}

#[test]
fn on_github_every_write_was_seen_and_every_next_step_works() {
    play(false);
}

#[test]
fn on_gitlab_every_write_was_seen_and_every_next_step_works() {
    play(true);
}
