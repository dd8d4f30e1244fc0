//! Cycles. A counted loop has its own bound, and every other backward jump uses up the function's `%fuel`.

use super::body::Body;
use super::types::{Cell, Ty};

/// Lines that a loop's body is expected to have, to judge whether there is time for it.
const TYPICAL_BODY: usize = 25;

impl Body<'_> {
    pub fn counted_loop(&mut self) {
        let most = self.pick(&[1, 2, 3, 4, 4, 7, 8, 8, 16]);
        if !self.can_afford(most as usize * TYPICAL_BODY) {
            return self.store();
        }
        let [test, top, next, done] = self.labels(["test", "top", "next", "done"]);
        let (ty, suffix) = self.pick(&[("w", "i32"), ("w", "i32"), ("l", "i64"), ("p", "ptr")]);
        // One that tests at the bottom runs at least once.
        let tests_first = self.chance(65);
        let count = if self.chance(50) { most.to_string() } else { self.trip_count(ty, most, tests_first) };

        // The counter runs from `first` towards `end`, and `counter - base` is the index, below `most`.
        let base =
            if self.chance(80) { 0 } else { self.pick(&[-3, 1, 100, 0x7fff_ffff - i64::from(most), -0x7fff_ffff]) };
        let stride = self.pick(&[1, 1, 1, 1, 1, -1, -1, if base == 0 { 3 } else { 1 }]);
        let (first, end) = match stride {
            -1 => (self.define(ty, format!("add {count}, {}", base - 1)), (base - 1).to_string()),
            _ if base == 0 => ("0".into(), count),
            _ => (base.to_string(), self.define(ty, format!("add {count}, {base}"))),
        };
        let operator = match stride {
            -1 => self.pick(&["sgt", "ne"]),
            1 if base >= 0 => self.pick(&["slt", "ult", "ne"]),
            1 => self.pick(&["slt", "ne"]),
            _ => self.pick(&["slt", "ult"]),
        };
        let counter = self.name("%i");
        self.line(format!("{counter} ={ty} copy {first}"));
        let walker = self.chance(30).then(|| self.start_walk(most));
        let repeat = |body: &mut Self| {
            let goes_on = body.define(Ty::W, format!("{operator}.{suffix} {counter}, {end}"));
            body.line(format!("jnz {goes_on}, {top}, {done}"));
        };
        if tests_first {
            self.place(&test);
            repeat(self);
        }
        self.place(&top);
        self.repeated(most as usize, |body| {
            body.scope.exits.extend([next.clone(), done.clone()]);
            body.expose_counter(ty, &counter, base, most);
            if let Some((pointer, cell)) = &walker {
                body.visit(pointer, *cell);
            }
            body.arm(1);
            body.place(&next);
            body.line(format!("{counter} ={ty} add {counter}, {stride}"));
            if let Some((pointer, cell)) = &walker {
                body.line(format!("{pointer} =p add {pointer}, {}", cell.size()));
            }
            if tests_first { body.line(format!("jmp {test}")) } else { repeat(body) }
        });
        self.place(&done);
        if self.chance(30) {
            self.observe(if ty == "l" { Ty::L } else { Ty::W }, &counter);
        }
    }

    /// A number of type `ty` up to `most`.
    fn trip_count(&mut self, ty: &str, most: u32, may_be_zero: bool) -> String {
        let any = self.operand(Ty::W);
        let mut count = self.define(Ty::W, format!("urem {any}, {}", most + u32::from(may_be_zero)));
        if !may_be_zero {
            count = self.define(Ty::W, format!("add {count}, 1"));
        }
        self.define(ty, format!("extuw {count}"))
    }

    fn expose_counter(&mut self, ty: &str, counter: &str, base: i64, most: u32) {
        let extension = self.pick(&["extsw", "extuw"]);
        let wide = match ty {
            "w" if base < 0 => self.define('p', format!("extsw {counter}")),
            "w" => self.define('p', format!("{extension} {counter}")),
            _ => self.define('p', format!("copy {counter}")),
        };
        let index = if base == 0 { wide } else { self.define('p', format!("sub {wide}, {base}")) };
        self.scope.indices.push((index, most));
        self.scope.temporaries.push((if ty == "l" { Ty::L } else { Ty::W }, counter.into()));
    }

    /// A pointer that may step over `most` cells.
    fn start_walk(&mut self, most: u32) -> (String, Cell) {
        let cell = self.pick(&[Cell::Byte, Cell::Half, Cell::Whole(Ty::W)]);
        let object = self.object(|object| object.writable && object.size >= most * cell.size());
        let (start, pointer) = (self.address_in(&object, most * cell.size(), cell.size()), self.name("%q"));
        self.line(format!("{pointer} =p copy {start}"));
        (pointer, cell)
    }

    fn visit(&mut self, pointer: &str, cell: Cell) {
        let load = self.load_operator(cell, Ty::W);
        let old = self.compute(Ty::W, format!("{load} {pointer}"));
        if self.chance(50) {
            let other = self.value(Ty::W, 1);
            let new = self.compute(Ty::W, format!("add {old}, {other}"));
            self.line(format!("{} {new}, {pointer}", cell.store()));
        } else {
            self.observe(Ty::W, &old);
        }
    }

    fn repeated(&mut self, times: usize, inner: impl FnOnce(&mut Self)) {
        self.repeats *= times;
        self.scoped(inner);
        self.repeats /= times;
    }

    /// Jumps to `back` while the fuel lasts, and then to `on`.
    fn jump_back(&mut self, back: &str, on: &str) {
        self.line("%fuel =w sub %fuel, 1");
        let has_fuel = self.define(Ty::W, "sgt.i32 %fuel, 0");
        self.line(format!("jnz {has_fuel}, {back}, {on}"));
    }

    pub fn while_loop(&mut self) {
        let [test, top, next, done] = self.labels(["test", "top", "next", "done"]);
        self.place(&test);
        self.repeated(3, |body| {
            body.branch(&top, &done);
            body.place(&top);
            body.scope.exits.extend([next.clone(), done.clone()]);
            body.arm(1);
            body.place(&next);
            body.jump_back(&test, &done);
        });
        self.place(&done);
    }

    /// Blocks that jump to each other at random, and so make loops with several entries.
    pub fn web(&mut self) {
        let nodes: Vec<String> = (0..3 + self.below(4)).map(|_| self.name("@node")).collect();
        let other = self.pick(&nodes[1..nodes.len() - 1]);
        self.branch(&nodes[0], &other);
        for (index, pair) in nodes.windows(2).enumerate() {
            self.place(&pair[0]);
            self.repeated(2, |body| {
                body.scope.exits.push(nodes[nodes.len() - 1].clone());
                body.arm(nodes.len());
                let (back, ahead) = (body.pick(&nodes[..=index]), body.pick(&nodes[index + 1..]));
                match body.below(4) {
                    0 => body.branch(&ahead, &pair[1]),
                    1 => body.jump_back(&back, &ahead),
                    _ => {
                        let [again] = body.labels(["again"]);
                        body.branch(&again, &pair[1]);
                        body.place(&again);
                        body.jump_back(&back, &ahead);
                    }
                }
            });
        }
        self.place(&nodes[nodes.len() - 1]);
    }
}
