	.syntax unified
	.arch armv7-a
	.fpu vfpv3-d16
	.arm
	.cfi_sections .debug_frame
	.eabi_attribute Tag_ABI_align_preserved, 1
	.eabi_attribute Tag_ABI_VFP_args, 1
	.text
	.balign 4
	.globl sum_positive
	.type sum_positive, %function
sum_positive:
	.cfi_startproc
	sub sp, sp, #8
	.cfi_def_cfa_offset 8
	str lr, [sp, #4]
	.cfi_offset 14, -4
	mov lr, r0
	cmp r1, #0
	ble .LB0_3
	mov r0, #0
	mov r3, #0
.LB0_1:
	ldr r2, [lr, r3, lsl #2]
	add ip, r0, r2
	cmp r2, #0
	movgt r0, ip
	add r3, r3, #1
	cmp r3, r1
	blt .LB0_1
.LB0_5:
	ldr lr, [sp, #4]
	add sp, sp, #8
	.cfi_def_cfa_offset 0
	bx lr
.LB0_3:
	.cfi_def_cfa 13, 8
	mov r0, #0
	b .LB0_5
	.cfi_endproc
	.size sum_positive, .-sum_positive
	.section .note.GNU-stack,"",%progbits
