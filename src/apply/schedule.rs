//! Decides which step may run next. Knows nothing of what the steps do.
//!
//! A step is ready when the step before it in its change is done and every milestone that it waits
//! for is reached. Of the ready steps with one lock key, only one runs at a time.

use std::collections::{HashMap, VecDeque};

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
    is_busy: bool,
    ready: VecDeque<StepId>,
}

/// A step that does not succeed is never reported as done, so whatever depends on it never runs.
pub struct Schedule<'a> {
    changes: &'a [Change],
    gates: HashMap<&'a Milestone, Gate>,
    locks: HashMap<&'a str, Lock>,
    /// Locks that are idle and have a step ready.
    runnable: VecDeque<&'a str>,
}

impl<'a> Schedule<'a> {
    pub fn new(changes: &'a [Change]) -> Self {
        let mut gates: HashMap<_, Gate> = HashMap::new();
        let steps = changes.iter().flat_map(|change| &change.steps);
        steps
            .flat_map(|step| &step.reaches)
            .for_each(|it| gates.entry(it).or_default().pending += 1);
        let mut schedule =
            Self { changes, gates, locks: HashMap::new(), runnable: VecDeque::new() };
        (0..changes.len()).for_each(|change| schedule.offer((change, 0)));
        schedule
    }

    pub fn step(&self, (change, step): StepId) -> (&'a Change, &'a Step) {
        (&self.changes[change], &self.changes[change].steps[step])
    }

    /// Queues a step whose predecessor is done, or parks it at the first closed gate.
    fn offer(&mut self, id: StepId) {
        let change = &self.changes[id.0];
        let Some(step) = change.steps.get(id.1) else { return };
        for milestone in &step.waits_for {
            let gate = self.gates.get_mut(milestone).expect("some step reaches every milestone");
            if gate.pending > 0 {
                return gate.waiting.push(id);
            }
        }
        let lock = self.locks.entry(&change.lock_key).or_default();
        // Otherwise the lock is in the queue already, or joins it when its running step ends.
        if !lock.is_busy && lock.ready.is_empty() {
            self.runnable.push_back(&change.lock_key);
        }
        // A change that has begun goes first, so that few are ever half made.
        if id.1 > 0 { lock.ready.push_front(id) } else { lock.ready.push_back(id) }
    }

    pub fn start_next(&mut self) -> Option<StepId> {
        let lock = self.locks.get_mut(self.runnable.pop_front()?).expect("a queued lock exists");
        lock.is_busy = true;
        lock.ready.pop_front()
    }

    pub fn finish(&mut self, id: StepId, succeeded: bool) {
        let (change, step) = self.step(id);
        // After a failure nothing is offered, which is what holds back all that depends on it.
        if succeeded {
            for milestone in &step.reaches {
                let gate = self.gates.get_mut(milestone).expect("every step was counted");
                gate.pending -= 1;
                if gate.pending == 0 {
                    std::mem::take(&mut gate.waiting).into_iter().for_each(|id| self.offer(id));
                }
            }
            self.offer((id.0, id.1 + 1));
        }
        // Released last, so that the change's next step is first in line for it.
        let lock = self.locks.get_mut(&*change.lock_key).expect("the step held its lock");
        lock.is_busy = false;
        if !lock.ready.is_empty() {
            self.runnable.push_back(&change.lock_key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::{Address, Record};
    use crate::plan::{Action, Path};

    fn change(lock_key: &str, steps: usize) -> Change {
        let step = Step::post("", Path::new("/things"), Record::default());
        let change = Change::new(Address::new("thing", lock_key), Action::Update, None);
        Change { steps: vec![step; steps], ..change }
    }

    fn start_all(schedule: &mut Schedule) -> Vec<StepId> {
        std::iter::from_fn(|| schedule.start_next()).collect()
    }

    #[test]
    fn one_step_runs_for_each_lock_and_a_begun_change_goes_first() {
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
        for (succeeds, next) in [(true, vec![(2, 0), (1, 1)]), (false, vec![])] {
            let mut schedule = Schedule::new(&changes);
            assert_eq!(start_all(&mut schedule), [(0, 0), (1, 0)]);
            schedule.finish((0, 0), true);
            assert_eq!(start_all(&mut schedule), []);
            schedule.finish((1, 0), succeeds);
            assert_eq!(start_all(&mut schedule), next);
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
