//! Casts between types.

use super::operand::Operand;
use super::types::{Kind, Ty};
use super::{Reader, Result};
use crate::ir::{Op, Type, ValueList};

#[derive(Clone, Copy)]
pub enum Cast {
    Resize { signed: bool },
    ToFloat { signed: bool },
    FromFloat { signed: bool },
    BetweenFloats,
    Reinterpret,
}

impl Cast {
    pub fn named(word: &[u8]) -> Option<Cast> {
        Some(match word {
            b"zext" | b"trunc" | b"ptrtoint" | b"inttoptr" => Cast::Resize { signed: false },
            b"sext" => Cast::Resize { signed: true },
            b"sitofp" | b"uitofp" => Cast::ToFloat { signed: word == b"sitofp" },
            b"fptosi" | b"fptoui" => Cast::FromFloat { signed: word == b"fptosi" },
            b"fpext" | b"fptrunc" => Cast::BetweenFloats,
            b"bitcast" => Cast::Reinterpret,
            _ => return None,
        })
    }
}

impl Reader<'_> {
    #[inline]
    pub fn cast(&mut self, cast: Cast) -> Result<Operand> {
        let operand = self.typed_operand()?;
        self.cursor.expect_word("to")?;
        let to = self.value_type()?;
        let lane = self.types.lane_type(to);
        let result = match cast {
            Cast::Reinterpret
                if self.types.width(to).is_some() && self.types.width(to) == self.types.width(operand.ty) =>
            {
                self.reinterpret(operand, to)
            }
            Cast::Reinterpret => return Err(self.error("`bitcast` takes scalars or vectors of one size")),
            Cast::Resize { signed } => {
                self.require_integer(operand.ty).and(self.require_integer(to))?;
                self.each_lane(&[operand], |reader, from| Ok(reader.resize(&from[0], lane, signed)))?
            }
            Cast::ToFloat { signed } => {
                self.require_integer(operand.ty).and(self.require_float(to))?;
                self.each_lane(&[operand], |reader, from| reader.integer_to_float(&from[0], lane, signed))?
            }
            Cast::FromFloat { signed } => {
                self.require_float(operand.ty).and(self.require_integer(to))?;
                self.each_lane(&[operand], |reader, from| reader.float_to_integer(&from[0], lane, signed))?
            }
            Cast::BetweenFloats => {
                self.require_float(operand.ty).and(self.require_float(to))?;
                if self.types.lane_type(operand.ty) == lane {
                    return Err(self.error("this cast takes floats of two sizes"));
                }
                let op = if lane == Ty::DOUBLE { Op::Fwiden } else { Op::Fnarrow };
                self.each_lane(&[operand], |reader, from| {
                    Ok(Operand::new(lane, reader.op1(op, lane.part(), from[0].value())))
                })?
            }
        };
        if result.ty == to { Ok(result) } else { Err(self.error("a cast keeps the number of lanes")) }
    }

    fn integer_to_float(&mut self, integer: &Operand, to: Ty, signed: bool) -> Result<Operand> {
        // An unsigned integer with a bit to spare converts as a signed one, which more machines can do.
        let op = match (integer.ty.bits(), signed) {
            (32, false) => Op::U32tof,
            (..=32, _) => Op::S32tof,
            (64, false) => Op::U64tof,
            (..=64, _) => Op::S64tof,
            _ => {
                self.require_runtime_width("conversion to a float", integer.ty)?;
                let routine = format!("__float{}ti{}", if signed { "" } else { "un" }, float_mode(to));
                let integer = self.resize(integer, Ty::I128, signed);
                return self.call_runtime(&routine, &[integer], to);
            }
        };
        let extended = self.extend(integer, signed).value();
        Ok(Operand::new(to, self.op1(op, to.part(), extended)))
    }

    fn float_to_integer(&mut self, float: &Operand, to: Ty, signed: bool) -> Result<Operand> {
        if to.limbs() > 1 {
            self.require_runtime_width("conversion from a float", to)?;
            let routine = format!("__fix{}{}ti", if signed { "" } else { "uns" }, float_mode(float.ty));
            return Ok(Operand { ty: to, ..self.call_runtime(&routine, std::slice::from_ref(float), Ty::I128)? });
        }
        let whole = Ty::int(to.part().bits());
        let op = match (float.ty == Ty::FLOAT, signed || to != whole) {
            (true, true) => Op::F32tos,
            (true, false) => Op::F32tou,
            (false, true) => Op::F64tos,
            (false, false) => Op::F64tou,
        };
        let integer = Operand::new(whole, self.op1(op, to.part(), float.value()));
        Ok(self.resize(&integer, to, false))
    }

    /// The same bits as a scalar or vector of another type.
    pub fn reinterpret(&mut self, operand: Operand, to: Ty) -> Operand {
        if operand.ty == to {
            return operand;
        }
        match (self.types.as_vector(operand.ty), self.types.as_vector(to)) {
            (Some((_, count)), Some((lane, lanes))) if count == lanes => {
                let converted = self.lanes(&operand).into_iter().flat_map(|item| self.reinterpret(item, lane).parts);
                Operand { ty: to, parts: converted.collect() }
            }
            _ => {
                let integer = self.as_integer(operand);
                self.integer_as(integer, to)
            }
        }
    }

    /// Where a lane starts among the bits of its vector.
    fn lane_position(&self, index: u32, lanes: u32, bits: u32) -> i64 {
        i64::from(bits * if self.module.globals.layout.big_endian { lanes - 1 - index } else { index })
    }

    /// The bits of a scalar or a vector.
    pub fn as_integer(&mut self, operand: Operand) -> Operand {
        let ty = Ty::int(self.types.width(operand.ty).expect("callers check for a scalar or a vector"));
        match self.types.kind(operand.ty) {
            Kind::Float(float) => Operand::new(ty, self.op1(Op::Bitcast, float.twin(), operand.value())),
            Kind::Vector(_, lanes) => {
                let zero = self.function.constant(Type::I64, 0);
                let mut limbs = ValueList::from_elem(zero, ty.limbs());
                for (lane, index) in self.lanes(&operand).into_iter().zip(0..) {
                    let lane = self.as_integer(lane);
                    let (bits, start) = (lane.ty.bits(), self.lane_position(index, lanes, lane.ty.bits()));
                    let lane = self.resize(&lane, Ty::int(bits.next_multiple_of(64)), false);
                    for place in start / 64..=(start + i64::from(bits) - 1) / 64 {
                        let piece = self.window(&lane.parts, 64 * place - start, zero);
                        limbs[place as usize] = self.op2(Op::Or, limbs[place as usize], piece);
                    }
                }
                self.resize(&Operand { ty: Ty::int(ty.bits().next_multiple_of(64)), parts: limbs }, ty, false)
            }
            _ => Operand { ty, ..operand },
        }
    }

    /// The opposite of [`Self::as_integer`].
    pub fn integer_as(&mut self, integer: Operand, ty: Ty) -> Operand {
        match self.types.kind(ty) {
            Kind::Float(float) => Operand::new(ty, self.op1(Op::Bitcast, float, integer.value())),
            Kind::Vector(element, lanes) => {
                let bits = integer.ty.bits() / lanes;
                let limbs = self.resize(&integer, Ty::int(integer.ty.bits().next_multiple_of(64)), false).parts;
                let (zero, mut parts) = (self.function.constant(Type::I64, 0), ValueList::new());
                for index in 0..lanes {
                    let start = self.lane_position(index, lanes, bits);
                    let touched = &limbs[..=(start as usize + bits as usize - 1) / 64];
                    let whole = Ty::int(bits.next_multiple_of(64));
                    let windows = (0..whole.limbs() as i64).map(|place| self.window(touched, start + 64 * place, zero));
                    let lane = Operand { ty: whole, parts: windows.collect() };
                    let lane = self.resize(&lane, Ty::int(bits), false);
                    parts.extend(self.integer_as(lane, element).parts);
                }
                Operand { ty, parts }
            }
            _ => Operand { ty, ..integer },
        }
    }
}

/// The name of a float type in the names of the compiler's library.
pub fn float_mode(ty: Ty) -> &'static str {
    if ty == Ty::FLOAT { "sf" } else { "df" }
}
