//! One thread at a time on a device. wgpu's OpenGL back end panics if it waits long for its context,
//! as it does while another thread compiles, and it needs that context to free a resource too.

use std::{
    cell::Cell,
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex},
};

use crate::base::threads::locked;

thread_local! {
    static HAS_TURN: Cell<bool> = const { Cell::new(false) };
}

#[derive(Clone)]
pub(super) struct Turns(Option<Arc<Mutex<()>>>);

impl Turns {
    pub(super) fn new(are_needed: bool) -> Self {
        Self(are_needed.then(Arc::default))
    }

    /// Does `work` when no other thread is doing any. It may take further turns.
    pub(super) fn take<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Release;
        impl Drop for Release {
            fn drop(&mut self) {
                HAS_TURN.set(false);
            }
        }
        let needed = self.0.as_deref().filter(|_| !HAS_TURN.replace(true));
        let _held = needed.map(|turn| (locked(turn), Release));
        work()
    }

    pub(super) fn own<T>(&self, resource: T) -> InTurn<T> {
        InTurn { resource: Some(resource), turns: self.clone() }
    }
}

/// A resource that waits for its turn to be freed.
pub(super) struct InTurn<T> {
    resource: Option<T>,
    turns: Turns,
}

impl<T> Deref for InTurn<T> {
    type Target = T;
    fn deref(&self) -> &T {
        self.resource.as_ref().expect("it is there until it is dropped")
    }
}

impl<T> DerefMut for InTurn<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.resource.as_mut().expect("it is there until it is dropped")
    }
}

impl<T> Drop for InTurn<T> {
    fn drop(&mut self) {
        self.turns.take(|| drop(self.resource.take()));
    }
}
