//! Inlines the shared plans that have one reader and drops those that have none. The rest are
//! renumbered so that each reads only earlier ones, which later rewrites rely on.

use firn_types::Result;

use super::Context;
use crate::plan::{Columns, Operator, Plan, Query, SharedId};

pub(super) fn rewrite(query: &mut Query, _: Context<'_>) -> Result<()> {
    let Query { root, columns, shared, .. } = query;
    let mut readers = vec![0; shared.len()];
    count_readers(root, shared, &mut readers);
    let moved = vec![None; shared.len()];
    let mut mover = Mover { columns, readers, moved, old: std::mem::take(shared), new: shared };
    mover.visit(root);
    Ok(())
}

fn count_readers(plan: &Plan, plans: &[Plan], readers: &mut [usize]) {
    plan.for_each_operator(&mut |plan| {
        if let Operator::SharedScan { shared: SharedId(id), .. } = plan.operator {
            readers[id as usize] += 1;
            if readers[id as usize] == 1 {
                count_readers(&plans[id as usize], plans, readers);
            }
        }
    });
}

struct Mover<'a> {
    columns: &'a Columns,
    readers: Vec<usize>,
    moved: Vec<Option<SharedId>>,
    old: Vec<Plan>,
    new: &'a mut Vec<Plan>,
}

impl Mover<'_> {
    fn visit(&mut self, plan: &mut Plan) {
        let Operator::SharedScan { shared, columns } = &mut plan.operator else {
            plan.inputs_mut().into_iter().for_each(|input| self.visit(input));
            return;
        };
        let index = shared.0 as usize;
        if let Some(moved) = self.moved[index] {
            *shared = moved;
            return;
        }
        let mut source = self.old[index].take();
        self.visit(&mut source);
        if self.readers[index] == 1 {
            let aliases = columns.iter().map(|&(source, own)| (own, self.columns.read(source)));
            *plan = source.mapped(aliases.collect());
        } else {
            *shared = SharedId(self.new.len() as u32);
            self.moved[index] = Some(*shared);
            self.new.push(source);
        }
    }
}
