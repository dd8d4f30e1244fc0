//! `--time-passes`: one thread's time, shared out among names.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

pub struct Clock(Mutex<(Instant, Vec<(String, Duration)>)>);

impl Clock {
    pub fn start() -> Clock {
        Clock(Mutex::new((Instant::now(), Vec::new())))
    }

    /// Gives `name` the time since the last call.
    pub fn charge(&self, name: &str) {
        let (last, totals) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let elapsed = last.elapsed();
        *last += elapsed;
        match totals.iter_mut().find(|(known, _)| known == name) {
            Some((_, total)) => *total += elapsed,
            None => totals.push((name.into(), elapsed)),
        }
    }

    pub fn table(&self) -> String {
        let (_, totals) = &*self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let total: Duration = totals.iter().map(|(_, time)| time).sum();
        let line = |name: &str, time: Duration| {
            format!("{:10.2} ms {:5.1}%  {name}", time.as_secs_f64() * 1e3, 100.0 * time.div_duration_f64(total))
        };
        totals.iter().map(|(name, time)| line(name, *time) + "\n").chain([line("total", total)]).collect()
    }
}
