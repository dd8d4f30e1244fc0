	.syntax unified
	.arch armv7-a
	.fpu vfpv3-d16
	.arm
	.cfi_sections .debug_frame
	.eabi_attribute Tag_ABI_align_preserved, 1
	.eabi_attribute Tag_ABI_VFP_args, 1
	.text
	.balign 4
	.globl count
	.type count, %function
count:
	.cfi_startproc
	movw r0, #:lower16:(counter - (1f + 8))
	movt r0, #:upper16:(counter - (1f + 8))
1:
	add r0, pc, r0
	ldr r1, [r0, #0]
	add r0, r1, #1
	movw r2, #:lower16:(counter - (1f + 8))
	movt r2, #:upper16:(counter - (1f + 8))
1:
	add r2, pc, r2
	str r0, [r2, #0]
	ldr r0, 1f
	b 2f
1:
	.word last(tpoff)
2:
	mrc p15, 0, r2, c13, c0, 3
	add r0, r0, r2
	str r1, [r0, #0]
	ldr r0, 2f
1:
	ldr r0, [pc, r0]
	b 3f
2:
	.word step(GOT_PREL) + (2b - 1b - 8)
3:
	ldr r0, [r0, #0]
	add r0, r1, r0
	add r0, r0, #1
	bx lr
	.cfi_endproc
	.size count, .-count
	.data
	.balign 16
	.globl table
	.type table, %object
	.size table, 32
table:
	.ascii "\001\000\000\000\376\377\377\377\003\000\004five"
	.zero 5
	.ascii "\000\000\000\000\000\000\340?"
	.4byte table+4
	.section .bss
	.balign 4
	.type counter, %object
	.size counter, 4
counter:
	.zero 4
	.section .tdata,"awT"
	.balign 4
	.globl last
	.type last, %object
	.size last, 4
last:
	.ascii "\007\000\000\000"
	.section .note.GNU-stack,"",%progbits
