//! `interpolate` and `lookup`, in operations that can be differentiated and run on packets.

use super::{Between, Graph, Id, Op, Var};

/// The values of a table: a vector, one row of a matrix, or a whole matrix.
#[derive(Clone, Copy)]
pub struct Values {
    pub array: Id,
    pub row: Option<Id>,
}

/// One argument of a table, with the nodes along its axis.
#[derive(Clone, Copy)]
pub struct TableArgument {
    pub argument: Id,
    pub nodes: Values,
    /// The number of nodes.
    pub count: Id,
}

/// One argument of a table, with its place among the nodes.
#[derive(Clone, Copy)]
struct Axis {
    nodes: Id,
    count: Id,
    argument: Id,
    place: Id,
}

impl Graph {
    /// The value of a table at its arguments.
    pub fn tabulated(&mut self, between: Between, arguments: &[TableArgument], values: Values) -> Id {
        let axis = |&TableArgument { argument, nodes, count }: &TableArgument| {
            let nodes = self.whole_or_row(nodes);
            Axis { nodes, count, argument, place: self.intern(Op::Locate(between), [nodes, argument]) }
        };
        let axes: Vec<Axis> = arguments.iter().map(axis).collect();
        let value = self.along(between, &axes, 0, values);
        axes.iter().fold(value, |value, axis| {
            // An argument that is NaN must not pass for a place in the table.
            let nan_or_zero = self.sub(axis.place, axis.place);
            self.add(value, nan_or_zero)
        })
    }

    fn whole_or_row(&mut self, Values { array, row }: Values) -> Id {
        row.map_or(array, |row| self.intern(Op::Row, [array, row]))
    }

    /// The table along the axes from `first` on, at the places of those before it.
    fn along(&mut self, between: Between, axes: &[Axis], first: usize, values: Values) -> Id {
        let Some(&Axis { nodes, argument, place, .. }) = axes.get(first).filter(|_| between == Between::Line) else {
            return self.picked(axes, values);
        };
        let one = self.number(1.0);
        let mut next = axes.to_vec();
        next[first].place = self.add(place, one);
        let [left, right] = [place, next[first].place].map(|place| self.intern(Op::Pick, [nodes, place]));
        let share = self.intern(Op::Share, [argument, left, right]);
        let [low, high] = [axes, &next].map(|axes| self.along(between, axes, first + 1, values));
        let rise = self.sub(high, low);
        let risen = self.mul(share, rise);
        self.add(low, risen)
    }

    fn picked(&mut self, axes: &[Axis], values: Values) -> Id {
        if self.varies(values.array) {
            return self.picked_by_sum(axes, values);
        }
        let args = match axes {
            // A row that all samples share is found once.
            [row, column] if !self.varies(row.place) => {
                vec![self.whole_or_row(Values { row: Some(row.place), ..values }), column.place]
            }
            _ => [self.whole_or_row(values)].into_iter().chain(axes.iter().map(|axis| axis.place)).collect(),
        };
        self.intern(Op::Pick, args)
    }

    /// Picks a value by a sum under a mask, so that derivatives pass through values that differ between the samples.
    fn picked_by_sum(&mut self, axes: &[Axis], values: Values) -> Id {
        let parts = axes.iter().map(|axis| axis.place).chain(values.row);
        let mut taken: Vec<Var> = parts.flat_map(|part| self.indices(part).to_vec()).collect();
        let outer = taken.len();
        for axis in axes {
            taken.push(self.var_below(axis.count, &taken));
        }
        let vars = &taken[outer..];
        let position = self.index_all(&taken[outer..]);
        let mut total = self.at(values.array, &[values.row.as_slice(), &position].concat());
        for (axis, &var) in axes.iter().zip(vars).rev() {
            let [index, last] = [self.index(var), self.offset(axis.count, -1)].map(|whole| self.real_from(whole));
            let is_picked = self.intern(Op::Picks, [axis.place, index, last]);
            let term = self.masked(is_picked, total);
            total = self.sum(var, term);
        }
        total
    }
}
