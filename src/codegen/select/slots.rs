//! Where each stack slot lies. Slots come directly above the outgoing arguments, the small ones first,
//! so their offsets are known before selection and are ordinary constants to the machine's rules.

use index_vec::{IndexVec, index_vec};

use crate::codegen::graph::FrameNeeds;
use crate::ir::{Function, Slot};
use crate::machine::Machine;

/// Leaves room below 2 GiB for spills and saved registers.
const MAX_LOCAL_BYTES: u64 = (1 << 31) - (1 << 27);

/// For a slot aligned beyond the stack, the start of a space large enough to align it in.
pub type Offsets = IndexVec<Slot, u64>;

pub fn place(
    machine: &Machine,
    function: &Function,
    mut used: Vec<Slot>,
    frame: &mut FrameNeeds,
) -> Result<Offsets, String> {
    let stack_align = u64::from(machine.frame.align);
    if frame.dynamic || !used.is_empty() {
        frame.outgoing_bytes = frame.outgoing_bytes.max(machine.frame.linkage_bytes.into());
    }
    if frame.dynamic {
        frame.outgoing_bytes = frame.outgoing_bytes.next_multiple_of(stack_align.max(16));
    }
    used.sort_unstable_by_key(|&slot| (function.slots[slot].size, slot));
    used.dedup();
    let mut offsets = index_vec![0; function.slots.len()];
    let mut end = frame.outgoing_bytes;
    for slot in used {
        let (size, align) = (function.slots[slot].size.min(MAX_LOCAL_BYTES), u64::from(function.slots[slot].align));
        offsets[slot] = end.next_multiple_of(align.min(stack_align));
        end = offsets[slot] + size + align.saturating_sub(stack_align);
    }
    if end >= MAX_LOCAL_BYTES {
        return Err(format!("this function's stack frame is larger than the limit of {} MiB", MAX_LOCAL_BYTES >> 20));
    }
    frame.local_bytes = end;
    Ok(offsets)
}
