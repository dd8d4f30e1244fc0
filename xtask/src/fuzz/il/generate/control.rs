//! Branches: conditionals, short circuits, switches and early exits.

use super::body::Body;
use super::types::Ty;

impl Body<'_> {
    /// Ends the block with a test that may be made of `&&` and `||`.
    pub fn branch(&mut self, yes: &str, no: &str) {
        match self.below(10) {
            0 | 1 => self.scoped(|body| {
                let [more] = body.labels(["more"]);
                let (first_yes, first_no) = if body.chance(50) { (more.as_str(), no) } else { (yes, more.as_str()) };
                body.branch(first_yes, first_no);
                body.place(&more);
                let condition = body.condition();
                body.line(format!("jnz {condition}, {yes}, {no}"));
            }),
            shape => {
                let condition = if shape < 4 { self.short_circuit() } else { self.condition() };
                let hint = self.pick(&["", "", "", "", "", "", "", "", "likely ", "unlikely "]);
                self.line(format!("{hint}jnz {condition}, {yes}, {no}"));
            }
        }
    }

    /// The value of `a && b` or `a || b`, as C front ends write it.
    fn short_circuit(&mut self) -> String {
        let first = if self.chance(25) { self.short_circuit() } else { self.condition() };
        let ([right, join], is_or) = (self.labels(["right", "logic"]), self.chance(50));
        let left = self.block.clone();
        self.line(if is_or {
            format!("jnz {first}, {join}, {right}")
        } else {
            format!("jnz {first}, {right}, {join}")
        });
        self.place(&right);
        let second = self.scoped(|body| {
            if body.chance(20) {
                body.store();
            }
            body.condition()
        });
        let last = self.block.clone();
        self.place(&join);
        let value = self.define(Ty::W, format!("phi {left} {}, {last} {second}", u32::from(is_or)));
        self.scope.temporaries.push((Ty::W, value.clone()));
        value
    }

    /// What `inner` computes if `condition` holds, and else `otherwise`.
    pub fn guarded(
        &mut self,
        ty: Ty,
        condition: &str,
        otherwise: &str,
        inner: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let ([safe, join], before) = (self.labels(["safe", "guarded"]), self.block.clone());
        self.line(format!("jnz {condition}, {safe}, {join}"));
        self.place(&safe);
        let value = self.scoped(inner);
        let last = self.block.clone();
        self.place(&join);
        self.define(ty, format!("phi {before} {otherwise}, {last} {value}"))
    }

    pub fn conditional(&mut self) {
        let [then, otherwise, join] = self.labels(["then", "else", "join"]);
        let has_else = self.chance(50);
        self.branch(&then, if has_else { &otherwise } else { &join });
        self.place(&then);
        self.arm(2);
        if has_else {
            self.line(format!("jmp {join}"));
            self.place(&otherwise);
            self.arm(2);
        }
        self.place(&join);
    }

    /// `a ? b : c`, and then something that could fold through the phi.
    pub fn choice(&mut self) {
        let (ty, [then, otherwise, join]) = (self.program.any_type(), self.labels(["then", "else", "join"]));
        self.branch(&then, &otherwise);
        let [first, second] = [then, otherwise].map(|label| {
            self.place(&label);
            let value = self.scoped(|body| body.second(ty, 2));
            self.line(format!("jmp {join}"));
            format!("{} {value}", self.block)
        });
        self.place(&join);
        let mut value = self.define(ty, format!("phi {first}, {second}"));
        self.scope.temporaries.push((ty, value.clone()));
        if !ty.is_float() && self.chance(50) {
            let (operator, other) = (self.pick(&["add", "and", "mul", "xor"]), self.second(ty, 0));
            value = self.compute(ty, format!("{operator} {value}, {other}"));
        }
        self.keep(ty, &value);
    }

    /// A conditional `break`, `continue` or `return`, or a stop that never happens.
    pub fn leave(&mut self) {
        let [away, stay] = self.labels(["away", "stay"]);
        if !self.scope.exits.is_empty() && self.chance(80) {
            let exit = self.pick(&self.scope.exits.clone());
            self.branch(&exit, &stay);
        } else if self.signature.is_some() && self.chance(70) {
            self.branch(&away, &stay);
            self.place(&away);
            self.scoped(Body::return_from_callee);
        } else {
            let (zero, stop) = (self.define(Ty::W, "load $zero"), self.pick(&["hlt", "unreachable"]));
            self.line(format!("jnz {zero}, {away}, {stay}"));
            self.place(&away);
            self.line(stop);
        }
        self.place(&stay);
    }

    /// Stores between `setjmp` and `longjmp` have to stay. Variables are left alone, since they need not.
    pub fn long_jump(&mut self) {
        // Few passes touch a function that has one, so it is kept rare.
        if self.chance(80) {
            return;
        }
        let [attempt, throw, caught] = self.labels(["try", "throw", "caught"]);
        let code = self.define(Ty::W, "call $_setjmp(p $landing)");
        self.line(format!("jnz {code}, {caught}, {attempt}"));
        self.place(&attempt);
        self.scoped(|body| {
            (0..3).for_each(|_| body.store());
            body.branch(&throw, &caught);
        });
        self.place(&throw);
        self.line("call $_longjmp(p $landing, w 7)");
        self.line("hlt");
        self.place(&caught);
        self.keep(Ty::W, &code);
    }

    pub fn switch(&mut self) {
        self.multiway(|body, ty, selector, cases, default| {
            let cases: String = cases.iter().map(|(value, label)| format!(", {value} {label}")).collect();
            body.line(format!("switch.{} {selector}, {default}{cases}", ty.suffix()));
        });
    }

    /// A switch as front ends write one without the instruction: a chain of tests, or a search tree.
    pub fn comparison_tree(&mut self) {
        self.multiway(|body, ty, selector, cases, default| {
            let order = body.pick(&[None, Some("slt"), Some("ult"), Some("ult")]);
            match order {
                None => body.program.rng.shuffle(cases),
                Some("ult") => cases.sort_by_key(|case| case.0 as u64),
                Some(_) => cases.sort(),
            }
            body.search(ty, selector, cases, default, order);
        });
    }

    fn search(&mut self, ty: Ty, selector: &str, cases: &[(i64, String)], default: &str, order: Option<&str>) {
        let (low, high) = cases.split_at(if order.is_some() { cases.len() / 2 } else { 0 });
        let [(value, label), high @ ..] = high else { return self.line(format!("jmp {default}")) };
        let [unequal, less, greater] = self.labels(["unequal", "less", "greater"]);
        let is_equal = self.define(Ty::W, format!("eq.{} {selector}, {value}", ty.suffix()));
        self.line(format!("jnz {is_equal}, {label}, {unequal}"));
        self.place(&unequal);
        if let Some(operator) = order.filter(|_| !low.is_empty()) {
            let is_less = self.define(Ty::W, format!("{operator}.{} {selector}, {value}", ty.suffix()));
            self.line(format!("jnz {is_less}, {less}, {greater}"));
            self.place(&less);
            self.search(ty, selector, low, default, order);
            self.place(&greater);
        }
        self.search(ty, selector, high, default, order);
    }

    fn multiway(&mut self, dispatch: impl FnOnce(&mut Self, Ty, &str, &mut [(i64, String)], &str)) {
        let ty = self.program.integer_type();
        let base = if self.chance(50) { 0 } else { self.integer(ty) };
        let (span, stride) = (self.pick(&[4, 8, 8, 16]), self.pick(&[1i64, 1, 1, 1, 2, 3, 1000, 1 << 27]));
        let mut selector = self.value(ty, 1);
        if self.chance(90) {
            selector = self.define(ty, format!("urem {selector}, {}", span + 2));
            if stride != 1 {
                selector = self.define(ty, format!("mul {selector}, {stride}"));
            }
            selector = self.define(ty, format!("add {selector}, {}", base.wrapping_sub(stride)));
        }
        self.scope.temporaries.extend(selector.starts_with("%t").then(|| (ty, selector.clone())));

        let arms: Vec<String> = (0..2 + self.below(5)).map(|_| self.name("@case")).collect();
        let [done] = self.labels(["done"]);
        let mut cases = Vec::new();
        for index in 0..span {
            let value = base.wrapping_add(index * stride);
            if self.chance(80) {
                cases.push((if ty == Ty::W { (value as i32).into() } else { value }, self.pick(&arms)));
            }
        }
        let default = if self.chance(50) { &done } else { &arms[0] };
        dispatch(self, ty, &selector, &mut cases, default);

        let table = self.chance(25).then(|| self.pick(&self.variables.clone()));
        self.scope.exits.push(done.clone());
        for arm in &arms {
            self.place(arm);
            match &table {
                Some((ty, variable)) => {
                    let value = self.constant(*ty);
                    self.line(format!("{variable} ={ty} copy {value}"));
                }
                None => self.arm(arms.len()),
            }
            if self.chance(85) {
                self.line(format!("jmp {done}"));
            }
        }
        self.scope.exits.pop();
        self.place(&done);
    }
}
