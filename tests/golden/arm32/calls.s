	.syntax unified
	.arch armv7-a
	.fpu vfpv3-d16
	.arm
	.cfi_sections .debug_frame
	.eabi_attribute Tag_ABI_align_preserved, 1
	.eabi_attribute Tag_ABI_VFP_args, 1
	.text
	.balign 4
	.globl report
	.type report, %function
report:
	.cfi_startproc
	sub sp, sp, #24
	.cfi_def_cfa_offset 24
	str r4, [sp, #16]
	str lr, [sp, #20]
	.cfi_offset 14, -4
	.cfi_offset 4, -8
	mov r4, r0
	vstr d0, [sp, #0]
	vstr d1, [sp, #8]
	vldr d1, [sp, #0]
	vldr d0, [sp, #8]
	vmul.f64 d0, d1, d0
	vmov.32 r2, d0[0]
	vmov.32 r3, d0[1]
	mov r1, r4
	movw r0, #:lower16:(format - (1f + 8))
	movt r0, #:upper16:(format - (1f + 8))
1:
	add r0, pc, r0
	bl printf
	mov r0, r4
	ldr r4, [sp, #16]
	ldr lr, [sp, #20]
	add sp, sp, #24
	.cfi_def_cfa_offset 0
	bx lr
	.cfi_endproc
	.size report, .-report
	.section .rodata
	.balign 8
	.type format, %object
	.size format, 7
format:
	.ascii "%d %f\012\000"
	.section .note.GNU-stack,"",%progbits
