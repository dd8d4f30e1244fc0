//! Functions and calls. A function calls only those before it, and at times itself with a count that runs down.

use std::fmt::Write;

use super::Program;
use super::body::Body;
use super::memory::Local;
use super::types::{Aggregate, Ty};

/// The most times that a recursive function calls itself.
const MAX_RECURSION: usize = 3;

#[derive(Clone)]
enum Passed {
    Value(Ty),
    /// The type's name and the operator that extends it.
    Narrow(&'static str, &'static str),
    Pointer,
    Aggregate(Aggregate),
}

impl Passed {
    fn name(&self) -> String {
        match self {
            Passed::Value(ty) => ty.to_string(),
            Passed::Narrow(name, _) => name.to_string(),
            Passed::Pointer => "p".into(),
            Passed::Aggregate(aggregate) => aggregate.name.clone(),
        }
    }
}

#[derive(Clone)]
pub struct Callee {
    name: String,
    has_env: bool,
    /// Its first parameter counts the calls that are left.
    is_recursive: bool,
    params: Vec<Passed>,
    /// What it expects after the `...`.
    variadic: Option<Vec<Ty>>,
    result: Option<Passed>,
    /// Its hash goes into its result, so it need not write memory.
    is_quiet: bool,
    work: usize,
    pub is_called: bool,
}

impl Program {
    fn passed(&mut self, may_point: bool) -> Passed {
        const NARROW: [(&str, &str); 4] = [("sb", "sext8"), ("ub", "zext8"), ("sh", "sext16"), ("uh", "zext16")];
        match self.rng.usize(..10) {
            0 | 1 if !self.aggregates.is_empty() => {
                Passed::Aggregate(self.aggregates[self.rng.usize(..self.aggregates.len())].clone())
            }
            2 => {
                let (name, extension) = NARROW[self.rng.usize(..4)];
                Passed::Narrow(name, extension)
            }
            3 if may_point => Passed::Pointer,
            _ => Passed::Value(self.any_type()),
        }
    }

    pub fn define_callee(&mut self, lines: usize) {
        let count = if self.chance(20) { self.rng.usize(6..18) } else { self.rng.usize(1..5) };
        let listed = |program: &mut Program| Some(program.any_type()).filter(|&ty| ty != Ty::S).unwrap_or(Ty::D);
        let result = self.chance(85).then(|| self.passed(false));
        let mut callee = Callee {
            name: format!("${}.f{}", self.prefix, self.callees.len()),
            has_env: self.chance(5),
            is_recursive: self.chance(12),
            params: (0..count).map(|_| self.passed(true)).collect(),
            variadic: self.chance(10).then(|| (0..self.rng.usize(..12)).map(|_| listed(self)).collect()),
            is_quiet: result.is_some() && self.chance(50),
            result,
            work: 0,
            is_called: false,
        };
        let linkage = if self.chance(20) { "export " } else { "" };
        let mut body = Body::new(self, Some(callee.clone()));
        let params = body.receive_parameters(&callee);
        body.declare_locals(lines);
        body.fill(lines);
        if callee.is_recursive {
            body.recurse(&callee);
        }
        body.observe_all();
        body.return_from_callee();
        let result = callee.result.as_ref().map_or(String::new(), |result| result.name() + " ");
        let work = body.finish(&format!("{linkage}function {result}{}({params})", callee.name));
        callee.work = if callee.is_recursive { work * (MAX_RECURSION + 1) } else { work };
        if self.chance(30) {
            _ = writeln!(self.text, "data {0}.pointer = align 8 {{ p {0} }}", callee.name);
            callee.name.push_str(".pointer");
        }
        self.callees.push(callee);
    }
}

impl Body<'_> {
    /// Gives the parameter list.
    fn receive_parameters(&mut self, callee: &Callee) -> String {
        let mut list = Vec::new();
        if callee.has_env {
            list.push("env %penv".to_string());
            self.add_pointer("%penv".into());
        }
        list.extend(callee.is_recursive.then(|| "w %left".to_string()));
        for passed in &callee.params {
            let name = self.name(if matches!(passed, Passed::Pointer) { "%p" } else { "%a" });
            list.push(format!("{} {name}", passed.name()));
            match passed {
                Passed::Value(ty) => self.variables.push((*ty, name)),
                Passed::Narrow(_, extension) => {
                    self.line(format!("{name} =w {extension} {name}"));
                    self.variables.push((Ty::W, name));
                }
                Passed::Pointer => self.add_pointer(name),
                Passed::Aggregate(aggregate) => {
                    let fields = self.fields(aggregate, &name);
                    self.scope.locals.extend(fields);
                }
            }
        }
        if let Some(types) = &callee.variadic {
            list.push("...".into());
            let arguments = self.slot(32, 8);
            self.line(format!("vastart {arguments}"));
            for &ty in types {
                let value = self.define(ty, format!("vaarg {arguments}"));
                self.observe(ty, &value);
            }
        }
        list.join(", ")
    }

    /// A few of the fields of the aggregate at `address`, the last among them.
    fn fields(&mut self, aggregate: &Aggregate, address: &str) -> Vec<Local> {
        let mut cells = aggregate.cells.clone();
        while cells.len() > 4 {
            cells.remove(self.below(cells.len() as u32 - 1) as usize);
        }
        cells.into_iter().map(|(offset, cell)| Local { address: self.offset(address, offset), cell }).collect()
    }

    fn argument(&mut self, passed: &Passed) -> String {
        match passed {
            Passed::Value(ty) => self.second(*ty, 1),
            Passed::Narrow(..) => self.second(Ty::W, 1),
            Passed::Pointer => self.pointer(),
            Passed::Aggregate(aggregate) if aggregate.cells.len() <= 4 && self.chance(50) => {
                let slot = self.slot(aggregate.size, aggregate.align);
                for Local { address, cell } in self.fields(aggregate, &slot) {
                    let value = self.second(cell.ty(), 1);
                    self.line(format!("{} {value}, {address}", cell.store()));
                }
                slot
            }
            Passed::Aggregate(aggregate) => {
                let object = self.object(|object| object.size >= aggregate.size && object.align >= aggregate.align);
                self.address_in(&object, aggregate.size, aggregate.align)
            }
        }
    }

    /// The call, and the temporary that has its result.
    fn emit_call(&mut self, callee: &Callee, left: impl FnOnce(&mut Self) -> String) -> String {
        let mut list = Vec::new();
        if callee.has_env {
            list.push(format!("env {}", self.pointer()));
        }
        if callee.is_recursive {
            list.push(format!("w {}", left(self)));
        }
        for passed in &callee.params {
            list.push(format!("{} {}", passed.name(), self.argument(passed)));
        }
        if let Some(types) = &callee.variadic {
            list.push("...".into());
            list.extend(types.iter().map(|&ty| format!("{ty} {}", self.second(ty, 0))));
        }
        let target = match callee.name.strip_suffix(".pointer") {
            Some(_) if self.chance(60) => self.define('p', format!("loadp {}", callee.name)),
            name => name.unwrap_or(&callee.name).into(),
        };
        let call = format!("call {target}({})", list.join(", "));
        match &callee.result {
            Some(result) => self.define(result.name(), call),
            None => {
                self.line(call);
                String::new()
            }
        }
    }

    fn use_result(&mut self, callee: &Callee, result: &str) {
        match &callee.result {
            Some(Passed::Value(ty)) => self.keep(*ty, result),
            Some(Passed::Narrow(_, extension)) => {
                let whole = self.define(Ty::W, format!("{extension} {result}"));
                self.keep(Ty::W, &whole);
            }
            Some(Passed::Aggregate(aggregate)) => {
                for Local { address, cell } in self.fields(aggregate, result) {
                    let load = self.load_operator(cell, cell.ty());
                    let value = self.define(cell.ty(), format!("{load} {address}"));
                    self.keep(cell.ty(), &value);
                }
            }
            Some(Passed::Pointer) | None => {}
        }
    }

    pub fn call(&mut self, index: usize) {
        self.program.callees[index].is_called = true;
        let callee = self.program.callees[index].clone();
        self.work += self.repeats * callee.work;
        let result = self.emit_call(&callee, |body| {
            let any = body.second(Ty::W, 0);
            body.define(Ty::W, format!("and {any}, {MAX_RECURSION}"))
        });
        if self.chance(95) {
            self.use_result(&callee, &result);
        }
    }

    fn affordable(&mut self, suits: impl Fn(&Callee) -> bool) -> Option<usize> {
        let callees = self.program.callees.iter().enumerate();
        let indices: Vec<_> = callees.filter(|(_, it)| suits(it) && self.can_afford(it.work)).map(|it| it.0).collect();
        self.program.rng.choice(indices)
    }

    pub fn any_call(&mut self) {
        match self.affordable(|_| true) {
            Some(index) => self.call(index),
            None => self.store(),
        }
    }

    fn recurse(&mut self, callee: &Callee) {
        let [deeper, bottom] = self.labels(["deeper", "bottom"]);
        self.line(format!("jnz %left, {deeper}, {bottom}"));
        self.place(&deeper);
        self.scoped(|body| {
            let one_less = |body: &mut Self| body.define(Ty::W, "sub %left, 1");
            if body.chance(50) {
                body.publish_hash();
                let result = body.emit_call(callee, one_less);
                body.line(format!("ret {result}"));
            } else {
                let result = body.emit_call(callee, one_less);
                body.use_result(callee, &result);
            }
        });
        self.place(&bottom);
    }

    fn publish_hash(&mut self) {
        let total = format!("${}.hash", self.program.prefix);
        let old = self.define(Ty::L, format!("load {total}"));
        let new = self.define(Ty::L, format!("add {old}, %hash"));
        self.line(format!("store.i64 {new}, {total}"));
    }

    pub fn return_from_callee(&mut self) {
        let Some(own) = self.signature.clone() else { return };
        let result_name = |callee: &Callee| callee.result.as_ref().map(Passed::name);
        let tail = self.affordable(|callee| result_name(callee) == result_name(&own)).filter(|_| self.chance(50));
        let value = match (tail, &own.result) {
            (None, Some(Passed::Value(ty))) if own.is_quiet && !ty.is_float() => {
                let value = self.value(*ty, 2);
                self.define(ty, format!("xor {value}, %hash"))
            }
            (Some(index), _) => {
                self.publish_hash();
                let callee = self.program.callees[index].clone();
                self.work += callee.work;
                self.emit_call(&callee, |_| "1".into())
            }
            (None, result) => {
                self.publish_hash();
                result.as_ref().map_or(String::new(), |result| self.argument(result))
            }
        };
        self.line(format!("ret {value}"));
    }
}
