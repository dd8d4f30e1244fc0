//! Calls of `llvm.*`: what each name means, and which operands it takes.

use smallvec::SmallVec;

use super::bulk::Bulk;
use super::convert::float_mode;
use super::cursor::show;
use super::instruction::Binary;
use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Flags, Op, Type};

#[derive(Clone, Copy)]
enum Intrinsic<'a> {
    /// A hint, with no effect on what the program does.
    Ignored,
    Identity,
    Expect,
    Trap,
    IsConstant,
    ObjectSize,
    StackSave,
    StackRestore,
    VaStart,
    VaCopy,
    LoadRelative,
    PointerMask,
    Bulk(Bulk, bool),
    Binary(Binary),
    Extremum(Op),
    Absolute,
    ThreeWay {
        signed: bool,
    },
    Count(Op),
    Reverse {
        bits_too: bool,
    },
    Funnel {
        left: bool,
    },
    Overflowing {
        op: Op,
        signed: bool,
    },
    Saturating {
        op: Op,
        signed: bool,
    },
    Float(Op),
    MultiplyAdd,
    /// A routine of the maths library, with this many floats as its operands.
    Math(&'a str, usize),
    ScaleByPower,
    IntegerPower,
    SplitExponent,
    Classify,
}

/// The name without `llvm.` and without the types at its end, as in `.p0.i64`.
fn stem(name: &[u8]) -> &str {
    let mut stem = std::str::from_utf8(&name["llvm.".len()..]).unwrap_or_default();
    while let Some((rest, last)) = stem.rsplit_once('.')
        && (matches!(last.as_bytes(), [b'i' | b'f' | b'p' | b'v', b'0'..=b'9', ..])
            || matches!(last, "bf16" | "ppcf128"))
    {
        stem = rest;
    }
    stem
}

fn meaning(stem: &str) -> Option<Intrinsic<'_>> {
    use Intrinsic::*;
    let signed = stem.starts_with('s');
    Some(match stem {
        "lifetime.start" | "lifetime.end" | "dbg.declare" | "dbg.value" | "dbg.label" | "dbg.assign" | "assume" => {
            Ignored
        }
        "experimental.noalias.scope.decl" | "prefetch" | "donothing" | "sideeffect" | "fake.use" => Ignored,
        "var.annotation" | "invariant.start" | "invariant.end" | "va_end" => Ignored,
        "threadlocal.address" | "annotation" | "ptr.annotation" | "arithmetic.fence" | "ssa.copy" => Identity,
        "launder.invariant.group" | "strip.invariant.group" | "expect.with.probability" => Identity,
        "expect" => Expect,
        "trap" | "debugtrap" | "ubsantrap" => Trap,
        "is.constant" => IsConstant,
        "objectsize" => ObjectSize,
        "stacksave" => StackSave,
        "stackrestore" => StackRestore,
        "va_start" => VaStart,
        "va_copy" => VaCopy,
        "load.relative" => LoadRelative,
        "ptrmask" => PointerMask,
        "memcpy" | "memcpy.inline" => Bulk(self::Bulk::Copy, stem != "memcpy"),
        "memset" | "memset.inline" => Bulk(self::Bulk::Set, stem != "memset"),
        "memmove" => Bulk(self::Bulk::Move, false),
        "smin" => Extremum(Op::Smin),
        "smax" => Extremum(Op::Smax),
        "umin" => Extremum(Op::Umin),
        "umax" => Extremum(Op::Umax),
        "abs" => Absolute,
        "scmp" | "ucmp" => ThreeWay { signed },
        "ctlz" => Count(Op::Clz),
        "cttz" => Count(Op::Ctz),
        "ctpop" => Count(Op::Popcnt),
        "bswap" | "bitreverse" => Reverse { bits_too: stem != "bswap" },
        "fshl" | "fshr" => Funnel { left: stem == "fshl" },
        "sadd.with.overflow" | "uadd.with.overflow" => Overflowing { op: Op::Add, signed },
        "ssub.with.overflow" | "usub.with.overflow" => Overflowing { op: Op::Sub, signed },
        "smul.with.overflow" | "umul.with.overflow" => Overflowing { op: Op::Mul, signed },
        "sadd.sat" | "uadd.sat" => Saturating { op: Op::Add, signed },
        "ssub.sat" | "usub.sat" => Saturating { op: Op::Sub, signed },
        "sqrt" => Float(Op::Sqrt),
        "fabs" => Float(Op::Fabs),
        "copysign" => Float(Op::Copysign),
        "fma" => Float(Op::Fma),
        "floor" => Float(Op::Floor),
        "ceil" => Float(Op::Ceil),
        "trunc" => Float(Op::Ftrunc),
        "fmuladd" => MultiplyAdd,
        "sin" | "cos" | "tan" | "asin" | "acos" | "atan" | "sinh" | "cosh" | "tanh" => Math(stem, 1),
        "exp" | "exp2" | "exp10" | "log" | "log2" | "log10" => Math(stem, 1),
        "rint" | "nearbyint" | "round" | "roundeven" | "lrint" | "llrint" | "lround" | "llround" => Math(stem, 1),
        "pow" | "atan2" => Math(stem, 2),
        "minnum" => Math("fmin", 2),
        "maxnum" => Math("fmax", 2),
        "ldexp" => ScaleByPower,
        "powi" => IntegerPower,
        "frexp" => SplitExponent,
        "is.fpclass" => Classify,
        _ => return None,
    })
}

/// The operation that `llvm.vector.reduce.NAME` repeats.
fn reduction_step(name: &str) -> Option<Intrinsic<'_>> {
    match name {
        "add" | "mul" | "and" | "or" | "xor" | "fadd" | "fmul" => {
            super::instruction::binary_operator(name.as_bytes()).map(Intrinsic::Binary)
        }
        "smin" | "smax" | "umin" | "umax" => meaning(name),
        "fmin" | "fmax" => Some(Intrinsic::Math(name, 2)),
        _ => None,
    }
}

impl Reader<'_> {
    /// Reads the arguments of an intrinsic whose result is said to be of type `ty`.
    pub fn intrinsic_call(&mut self, name: &[u8], ty: Ty) -> Result<Operand> {
        let reduction = stem(name).strip_prefix("vector.reduce.");
        let intrinsic = reduction.map_or_else(|| meaning(stem(name)), reduction_step);
        let intrinsic =
            intrinsic.ok_or_else(|| self.error(format!("the intrinsic `{}` is not supported", show(name))))?;
        let mut operands: SmallVec<[Operand; 4]> = SmallVec::new();
        if let Intrinsic::Ignored = intrinsic {
            self.cursor.skip_brackets(b'(', b')')?;
        } else {
            self.cursor.expect(b'(')?;
            let mut first = true;
            while self.cursor.next_item(b')', &mut first)? {
                let ty = self.value_type()?;
                self.passing()?;
                operands.push(self.operand(ty)?);
            }
        }
        self.call_attributes()?;
        let result = match reduction {
            None => self.intrinsic(intrinsic, &operands, ty)?,
            Some(_) => {
                let mut lanes = operands.iter().flat_map(|operand| self.lanes(operand)).collect::<Vec<_>>().into_iter();
                let mut total = lanes.next();
                for lane in lanes {
                    let Some(so_far) = total else { break };
                    total = self.intrinsic(intrinsic, &[so_far, lane], ty)?;
                }
                total
            }
        };
        let malformed =
            || self.error(format!("`{}` with operands and a result of these types is not supported", show(name)));
        result.filter(|result| result.ty == ty).ok_or_else(malformed)
    }

    /// `None` if the operands are not what it takes.
    fn intrinsic(&mut self, intrinsic: Intrinsic<'_>, operands: &[Operand], ty: Ty) -> Result<Option<Operand>> {
        use Intrinsic::*;
        let pointer = self.pointer;
        let types: SmallVec<[Ty; 4]> = operands.iter().map(|operand| operand.ty).collect();
        let is_uniform = |count: usize| types.len() == count && types.iter().all(|&ty| ty == types[0]);
        match (intrinsic, operands) {
            (Ignored, _) => return Ok(Some(self.zero(ty))),
            (Identity, [value, ..]) => return Ok(Some(value.clone())),
            (Expect, [value, expected]) if is_uniform(2) && value.ty.is_int() => {
                self.expected = Some((value.value(), expected.value()));
                return Ok(Some(value.clone()));
            }
            (IsConstant, _) => return Ok(Some(self.integer(Ty::I1, 0))),
            (ObjectSize, [_, wants_minimum, ..]) if ty.is_int() && wants_minimum.ty == Ty::I1 => {
                let unknown = if self.function.as_constant(wants_minimum.value()) == Some(0) { -1 } else { 0 };
                return Ok(Some(self.integer(ty, unknown)));
            }
            (StackSave, []) => return Ok(Some(Operand::new(pointer, self.op(Op::Stacksave, pointer.part(), &[])))),
            (LoadRelative, [table, offset]) if table.ty == pointer && offset.ty.is_int() => {
                let offset = self.resize(offset, pointer, true);
                let entry = self.arithmetic(Op::Add, table, &offset).value();
                let distance = self.load(Ty::I32, entry, Flags::NONE);
                let distance = self.resize(&distance, pointer, true);
                return Ok(Some(self.arithmetic(Op::Add, table, &distance)));
            }
            (PointerMask, [address, mask]) if types[..] == [pointer; 2] => {
                return Ok(Some(self.arithmetic(Op::And, address, mask)));
            }
            (Trap, _) => {
                self.terminate(Op::Trap, &[], []);
                self.block = self.function.add_block();
            }
            (StackRestore, [mark]) if mark.ty == pointer => {
                self.op(Op::Stackrestore, Type::Void, &[mark.value()]);
            }
            (VaStart, [list]) if list.ty == pointer && self.function.signature.variadic => {
                self.va_list_size()?;
                self.op(Op::Vastart, Type::Void, &[list.value()]);
            }
            (VaCopy, [to, from]) if types[..] == [pointer; 2] => {
                let size = self.va_list_size()?;
                self.op(Op::Blit, Type::Void, &[from.value(), to.value(), size.value()]);
            }
            (Bulk(bulk, inline), [to, source, count, volatile])
                if types[..] == [pointer, if bulk == self::Bulk::Set { Ty::I8 } else { pointer }, count.ty, Ty::I1]
                    && count.ty.is_int() =>
            {
                self.bulk(bulk, [to, source, count, volatile], inline)?;
            }
            (Binary(binary), [a, b]) if is_uniform(2) => return self.binary(binary, [a.clone(), b.clone()]).map(Some),
            (Absolute | Count(_) | Reverse { .. }, [a, ..]) => {
                return self.integer_intrinsic(intrinsic, std::slice::from_ref(a), ty);
            }
            (Extremum(_) | ThreeWay { .. } | Saturating { .. }, _) if is_uniform(2) => {
                return self.integer_intrinsic(intrinsic, operands, ty);
            }
            (Funnel { .. }, _) if is_uniform(3) => return self.integer_intrinsic(intrinsic, operands, ty),
            (Overflowing { op, signed }, [a, b]) if is_uniform(2) && a.ty.is_int() => {
                let (result, overflow) = self.overflowing(op, signed, a, b);
                return Ok(Some(self.with_flag(result, overflow)));
            }
            _ => return self.float_intrinsic(intrinsic, operands, ty),
        }
        Ok(Some(Operand::void()))
    }

    fn va_list_size(&mut self) -> Result<Operand> {
        let foreign = || self.error("this `va_list` is laid out for the module's triple, which is not the target's");
        Ok(self.integer(self.pointer, self.va_list_bytes.ok_or_else(foreign)?.into()))
    }

    /// The operands are as many as it takes, and of one type.
    fn integer_intrinsic(&mut self, intrinsic: Intrinsic<'_>, operands: &[Operand], ty: Ty) -> Result<Option<Operand>> {
        self.require_integer(operands[0].ty).and(self.require_integer(ty))?;
        let result_lane = self.types.lane_type(ty);
        let result = self.each_lane(operands, |reader, lane| {
            let a = &lane[0];
            Ok(match intrinsic {
                Intrinsic::Count(op) => reader.count_bits(op, a),
                Intrinsic::Reverse { bits_too } => reader.reverse(a, bits_too),
                Intrinsic::Extremum(op) => reader.extremum(op, a, &lane[1]),
                Intrinsic::ThreeWay { signed } => reader.three_way(signed, a, &lane[1], result_lane),
                Intrinsic::Saturating { op, signed } => reader.saturating(op, signed, a, &lane[1]),
                Intrinsic::Funnel { left } => reader.funnel_shift(left, a, &lane[1], &lane[2])?,
                _ => reader.absolute(a),
            })
        });
        result.map(Some)
    }

    fn float_intrinsic(&mut self, intrinsic: Intrinsic<'_>, operands: &[Operand], ty: Ty) -> Result<Option<Operand>> {
        use Intrinsic::*;
        let is_uniform =
            |count: usize| operands.len() == count && operands.iter().all(|operand| operand.ty == operands[0].ty);
        let lane = self.types.lane_type(ty);
        let result = match (intrinsic, operands) {
            (Float(op), _) if is_uniform(op.info().operands.len()) => self.float_operation(op, operands)?,
            (MultiplyAdd, [_, _, addend]) if is_uniform(3) => {
                let product = self.float_operation(Op::Fmul, &operands[..2])?;
                self.float_operation(Op::Fadd, &[product, addend.clone()])?
            }
            (Math(name, count), _) if is_uniform(count) && self.types.width(lane).is_some() => {
                self.math_call(name, operands, lane)?
            }
            (ScaleByPower, [a, power]) if a.ty == ty && self.types.lane_type(power.ty) == Ty::I32 => {
                self.math_call("ldexp", operands, lane)?
            }
            (IntegerPower, [a, power]) if a.ty == ty && power.ty == Ty::I32 => {
                self.require_float(ty)?;
                let routine = format!("__powi{}2", float_mode(lane));
                self.each_lane(operands, |reader, pair| reader.call_runtime(&routine, pair, lane))?
            }
            (SplitExponent, [a]) if self.types.as_vector(a.ty).is_none() => self.split_exponent(a)?,
            (Classify, [a, classes]) if classes.ty == Ty::I32 => {
                self.require_float(a.ty)?;
                let Some(classes) = self.function.as_constant(classes.value()) else { return Ok(None) };
                self.each_lane(&operands[..1], |reader, float| Ok(reader.is_in_class(&float[0], classes)))?
            }
            _ => return Ok(None),
        };
        Ok(Some(result))
    }
}
