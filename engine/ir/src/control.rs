//! Structured control flow. A value defined inside a closure may be used only inside it; a
//! [`Variable`](crate::Variable) carries one out.

use crate::builder::{Builder, narrow};
use crate::function::{Comparison, Instruction, Label, Ty, Value};

impl Builder {
    /// Emits `body`, which can skip its own rest by jumping to the label.
    pub fn block<R>(&self, body: impl FnOnce(Label) -> R) -> R {
        let end = self.label();
        let result = body(end);
        self.place(end);
        result
    }

    /// Repeats `body` until it jumps to the label.
    pub fn repeat<R>(&self, body: impl FnOnce(Label) -> R) -> R {
        let start = self.label();
        self.place(start);
        self.block(|end| {
            let result = body(end);
            self.jump(start);
            result
        })
    }

    /// Runs `body` for each index below `count`.
    pub fn for_range<R>(&self, count: Value, body: impl FnOnce(Value) -> R) -> R {
        let next = self.variable(self.int(0));
        self.repeat(|done| {
            let index = self.get(next);
            self.jump_unless(self.compare(Comparison::Less, index, count), done);
            let result = body(index);
            self.set(next, self.add(index, self.int(1)));
            result
        })
    }

    pub fn if_then<R>(&self, condition: Value, then: impl FnOnce() -> R) -> R {
        self.block(|end| {
            self.jump_unless(condition, end);
            then()
        })
    }

    /// Like [`Self::if_then`], but keeps `then` out of the hot path.
    pub fn if_rarely<R>(&self, condition: Value, then: impl FnOnce() -> R) -> R {
        self.block(|end| {
            self.branch(condition, false, true, end);
            then()
        })
    }

    /// Gives `then()` if `condition` holds and `otherwise` if not.
    pub fn replace_if(
        &self,
        condition: Value,
        otherwise: Value,
        then: impl FnOnce() -> Value,
    ) -> Value {
        let result = self.variable(otherwise);
        self.if_then(condition, || self.set(result, then()));
        self.get(result)
    }

    pub fn jump(&self, target: Label) {
        self.emit(Instruction::Jump(target));
    }

    pub fn jump_if(&self, condition: Value, target: Label) {
        self.branch(condition, true, false, target);
    }

    /// Like [`Self::jump_if`], but keeps the target out of the hot path.
    pub fn jump_rarely_if(&self, condition: Value, target: Label) {
        self.if_rarely(condition, || self.jump(target));
    }

    pub fn jump_unless(&self, condition: Value, target: Label) {
        self.branch(condition, false, false, target);
    }

    /// Ends the function with `status` if `condition` holds, which is taken to be rare.
    pub fn return_if(&self, condition: Value, status: u32) {
        assert_eq!(self.ty(condition), Ty::Bool);
        self.emit(Instruction::ReturnIf { condition, status });
    }

    fn branch(&self, condition: Value, when: bool, mostly: bool, target: Label) {
        assert_eq!(self.ty(condition), Ty::Bool);
        self.emit(Instruction::Branch { condition, when, mostly, target });
    }

    fn label(&self) -> Label {
        let labels = &mut self.function.borrow_mut().labels;
        labels.push(0);
        Label(narrow(labels.len() - 1))
    }

    fn place(&self, label: Label) {
        self.emit(Instruction::Label(label));
        let function = &mut *self.function.borrow_mut();
        function.labels[label.0 as usize] = narrow(function.code.len());
    }
}
