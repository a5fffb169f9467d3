//! Decides which step may run next. Knows nothing of what the steps do.
//!
//! A step is ready when the step before it in its change is done and every milestone that it waits
//! for is reached. Of the ready steps to one object, only one runs at a time. The same comes to
//! hold for all the steps of one lock key, once the provider has shown that they get in each
//! other's way.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::offer::ObjectId;
use crate::plan::{Change, Milestone, Step};

/// A step, by the position of its change and its place in that change.
pub type StepId = (usize, usize);

#[derive(Default)]
struct Gate {
    /// Steps that provide the milestone and are not done.
    pending: usize,
    waiting: Vec<StepId>,
}

#[derive(Default)]
struct Lock {
    running: usize,
    is_exclusive: bool,
    waiting: VecDeque<StepId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Scope<'a> {
    Object(&'a ObjectId),
    Key(&'a str),
}

/// A step that does not succeed is never reported as done, so whatever depends on it never runs.
pub struct Schedule<'a> {
    changes: &'a [Change],
    gates: HashMap<&'a Milestone, Gate>,
    locks: HashMap<Scope<'a>, Lock>,
    ready: VecDeque<StepId>,
}

impl<'a> Schedule<'a> {
    pub fn new(changes: &'a [Change]) -> Self {
        let mut gates: HashMap<_, Gate> = HashMap::default();
        let steps = changes.iter().flat_map(|change| &change.steps);
        steps
            .flat_map(|step| &step.reaches)
            .for_each(|it| gates.entry(it).or_default().pending += 1);
        let mut schedule =
            Self { changes, gates, locks: HashMap::default(), ready: VecDeque::new() };
        (0..changes.len()).for_each(|change| schedule.offer((change, 0)));
        schedule
    }

    pub fn step(&self, (change, step): StepId) -> (&'a Change, &'a Step) {
        (&self.changes[change], &self.changes[change].steps[step])
    }

    fn scopes(&self, id: StepId) -> [Scope<'a>; 2] {
        let (change, step) = self.step(id);
        [
            Scope::Object(step.object.as_ref().expect("every step was rehearsed")),
            Scope::Key(&change.lock_key),
        ]
    }

    fn lock(&mut self, scope: Scope<'a>) -> &mut Lock {
        self.locks.entry(scope).or_insert_with(|| Lock {
            is_exclusive: matches!(scope, Scope::Object(_)),
            ..Lock::default()
        })
    }

    /// Queues a step whose predecessor is done, or parks it at the first closed gate.
    fn offer(&mut self, id: StepId) {
        let Some(step) = self.changes[id.0].steps.get(id.1) else { return };
        for milestone in &step.waits_for {
            let gate = self.gates.get_mut(milestone).expect("some step reaches every milestone");
            if gate.pending > 0 {
                return gate.waiting.push(id);
            }
        }
        // A change that has begun goes first, so that few are ever half made.
        if id.1 > 0 { self.ready.push_front(id) } else { self.ready.push_back(id) }
    }

    pub fn start_next(&mut self) -> Option<StepId> {
        loop {
            let id = self.ready.pop_front()?;
            let scopes = self.scopes(id);
            let Some(taken) = scopes.into_iter().find(|scope| {
                let lock = self.lock(*scope);
                lock.is_exclusive && lock.running > 0
            }) else {
                scopes.into_iter().for_each(|scope| self.lock(scope).running += 1);
                return Some(id);
            };
            let waiting = &mut self.lock(taken).waiting;
            if id.1 > 0 {
                waiting.push_front(id)
            } else {
                waiting.push_back(id)
            }
            // If this step was woken for its other lock, it passes that turn on.
            scopes.into_iter().for_each(|scope| self.wake(scope));
        }
    }

    fn wake(&mut self, scope: Scope<'a>) {
        let lock = self.lock(scope);
        if let Some(id) = (lock.running == 0).then(|| lock.waiting.pop_front()).flatten() {
            self.ready.push_front(id);
        }
    }

    /// From now on, the steps that share this one's lock key run one at a time.
    pub fn serialise(&mut self, id: StepId) {
        self.lock(self.scopes(id)[1]).is_exclusive = true;
    }

    pub fn finish(&mut self, id: StepId, succeeded: bool) {
        for scope in self.scopes(id) {
            self.lock(scope).running -= 1;
            self.wake(scope);
        }
        // After a failure nothing is offered, which is what holds back all that depends on it.
        if succeeded {
            for milestone in &self.step(id).1.reaches {
                let gate = self.gates.get_mut(milestone).expect("every step was counted");
                gate.pending -= 1;
                if gate.pending == 0 {
                    std::mem::take(&mut gate.waiting).into_iter().for_each(|id| self.offer(id));
                }
            }
            self.offer((id.0, id.1 + 1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::{Address, Record};
    use crate::plan::{Action, Path};

    fn change(lock_key: &str, steps: usize) -> Change {
        let object = Some(ObjectId::new("thing", lock_key));
        let step = Step { object, ..Step::post("", Path::new("/things"), Record::default()) };
        let change = Change::new(Address::new("thing", lock_key), Action::Update, None);
        Change { steps: vec![step; steps], ..change }
    }

    fn start_all(schedule: &mut Schedule) -> Vec<StepId> {
        std::iter::from_fn(|| schedule.start_next()).collect()
    }

    #[test]
    fn one_step_runs_for_each_object_and_a_begun_change_goes_first() {
        let changes = [change("a", 2), change("a", 1), change("b", 1)];
        let mut schedule = Schedule::new(&changes);
        assert_eq!(start_all(&mut schedule), [(0, 0), (2, 0)]);
        schedule.finish((0, 0), true);
        assert_eq!(start_all(&mut schedule), [(0, 1)]);
        schedule.finish((0, 1), true);
        assert_eq!(start_all(&mut schedule), [(1, 0)]);
    }

    #[test]
    fn a_milestone_needs_all_its_steps_and_a_failure_holds_back_what_follows() {
        let mut changes = [change("a", 1), change("b", 2), change("c", 1)];
        let milestone = Milestone::numbered(0);
        changes[0].steps[0].reaches.push(milestone);
        changes[1].steps[0].reaches.push(milestone);
        changes[2].steps[0].waits_for.push(milestone);
        for (succeeds, next) in [(true, vec![(1, 1), (2, 0)]), (false, vec![])] {
            let mut schedule = Schedule::new(&changes);
            assert_eq!(start_all(&mut schedule), [(0, 0), (1, 0)]);
            schedule.finish((0, 0), true);
            assert_eq!(start_all(&mut schedule), []);
            schedule.finish((1, 0), succeeds);
            assert_eq!(start_all(&mut schedule), next);
        }
    }

    #[test]
    fn a_lock_key_holds_steps_back_only_after_contention() {
        let changes =
            ["a", "b", "c"].map(|id| Change { lock_key: "product".to_owned(), ..change(id, 2) });
        let mut schedule = Schedule::new(&changes);
        assert_eq!(start_all(&mut schedule).len(), 3);
        schedule.serialise((0, 0));
        for (done, started) in [((0, 0), 0), ((1, 0), 0), ((2, 0), 1)] {
            schedule.finish(done, true);
            assert_eq!(start_all(&mut schedule).len(), started);
        }
    }

    #[test]
    #[should_panic(expected = "some step reaches every milestone")]
    fn a_wait_that_nothing_provides_is_never_taken_for_over() {
        let mut changes = [change("a", 1)];
        changes[0].steps[0].waits_for.push(Milestone::numbered(0));
        Schedule::new(&changes);
    }
}
