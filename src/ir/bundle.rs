//! Groups of values that are carried through loops, selected and stored together.

use super::Id;

pub(crate) trait Bundle: Clone {
    /// Visits every value, always in the same order.
    fn visit(&mut self, visitor: &mut dyn FnMut(&mut Id));

    fn map(&self, mut f: impl FnMut(Id) -> Id) -> Self {
        let mut copy = self.clone();
        copy.visit(&mut |id| *id = f(*id));
        copy
    }

    fn ids(&self) -> Vec<Id> {
        let mut ids = Vec::new();
        self.clone().visit(&mut |id| ids.push(*id));
        ids
    }
}

/// Implements [`Bundle`] for a struct, over the fields named.
macro_rules! bundle {
    ($type:ty: $($field:tt),+) => {
        impl $crate::ir::Bundle for $type {
            fn visit(&mut self, visitor: &mut dyn FnMut(&mut $crate::ir::Id)) {
                $($crate::ir::Bundle::visit(&mut self.$field, visitor);)+
            }
        }
    };
}
pub(crate) use bundle;

impl Bundle for Id {
    fn visit(&mut self, visitor: &mut dyn FnMut(&mut Id)) {
        visitor(self);
    }
}

impl<T: Bundle> Bundle for Vec<T> {
    fn visit(&mut self, visitor: &mut dyn FnMut(&mut Id)) {
        self.iter_mut().for_each(|item| item.visit(visitor));
    }
}

impl<A: Bundle, B: Bundle> Bundle for (A, B) {
    fn visit(&mut self, visitor: &mut dyn FnMut(&mut Id)) {
        self.0.visit(visitor);
        self.1.visit(visitor);
    }
}
