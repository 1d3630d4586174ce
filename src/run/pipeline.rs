//! Making, working on and taking items on different threads, with the results in the items' order.

use std::{
    collections::VecDeque,
    sync::{
        Mutex,
        mpsc::{self, Receiver, RecvTimeoutError},
    },
    time::Duration,
};

use crate::{Result, base::threads::locked};

const TICK: Duration = Duration::from_millis(50);

/// One thread makes the `items`, `workers` threads `work` on them, and this one gives `take` each
/// result, or nothing at every tick. An item comes with its share of the memory that there is, and
/// waits until that is free. `stop` must end the work under way.
pub(super) fn in_order<I: Send, O: Send>(
    items: impl Iterator<Item = (I, f64)> + Send,
    workers: usize,
    work: impl Fn(I) -> O + Sync,
    mut take: impl FnMut(Option<O>) -> Result<()>,
    stop: impl FnOnce(),
) -> Result<()> {
    let (to_work, waiting) = mpsc::sync_channel::<(I, mpsc::Sender<O>)>(0);
    let (waiting, work) = (std::sync::Arc::new(Mutex::new(waiting)), &work);
    std::thread::scope(|scope| {
        let ((to_take, results), (to_free, freed)) = (mpsc::channel(), mpsc::channel());
        scope.spawn(move || {
            let mut shares = VecDeque::new();
            for (item, share) in items {
                while shares.len() > workers || !shares.is_empty() && shares.iter().sum::<f64>() + share > 1.0
                {
                    freed.recv().ok()?;
                    shares.pop_front();
                }
                shares.push_back(share);
                let (sender, receiver) = mpsc::channel();
                to_take.send(receiver).ok()?;
                to_work.send((item, sender)).ok()?;
            }
            Some(())
        });
        for waiting in std::iter::repeat_n(waiting, workers) {
            scope.spawn(move || {
                std::iter::from_fn(|| locked(&waiting).recv().ok())
                    .try_for_each(|(item, to)| to.send(work(item)).ok())
            });
        }
        let mut take_all = || {
            while let Some(result) = next(&results, || take(None))? {
                // A worker that has panicked sends nothing, and the scope passes its panic on.
                let Some(result) = next(&result, || take(None))? else { break };
                take(Some(result))?;
                let _ = to_free.send(());
            }
            Ok(())
        };
        let taken = take_all();
        stop();
        drop((results, to_free));
        taken
    })
}

fn next<T>(receiver: &Receiver<T>, mut tick: impl FnMut() -> Result<()>) -> Result<Option<T>> {
    loop {
        match receiver.recv_timeout(TICK) {
            Err(RecvTimeoutError::Timeout) => tick()?,
            received => return Ok(received.ok()),
        }
    }
}
