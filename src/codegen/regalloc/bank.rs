//! Which value holds each register unit, at one point of a walk over the code.

use crate::machine::VReg;

pub struct Bank {
    /// Meaningful only for occupied units, so clearing a unit's bit frees it.
    holder: [VReg; 64],
    pub occupied: u64,
}

impl Bank {
    pub const EMPTY: Bank = Bank { holder: [VReg::NONE; 64], occupied: 0 };

    #[inline]
    pub fn hold(&mut self, vreg: VReg, mut units: u64) {
        debug_assert!(units & self.occupied == 0);
        self.occupied |= units;
        while units != 0 {
            self.holder[units.trailing_zeros() as usize] = vreg;
            units &= units - 1;
        }
    }

    /// Some value that holds one of `units`.
    #[inline]
    pub fn occupant(&self, units: u64) -> Option<VReg> {
        (units & self.occupied != 0).then(|| self.holder[(units & self.occupied).trailing_zeros() as usize % 64])
    }
}
