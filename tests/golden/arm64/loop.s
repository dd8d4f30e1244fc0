	.text
	.p2align 4,,11
	.globl sum_positive
	.type sum_positive, %function
sum_positive:
	.cfi_startproc
	mov x5, x0
	cmp w1, #0
	b.le .LB0_3
	mov w0, #0
	mov x4, #0
	.p2align 3
.LB0_1:
	ldr w2, [x5, x4, lsl #2]
	add w3, w0, w2
	cmp w2, #0
	csel w0, w3, w0, gt
	add x4, x4, #1
	cmp w4, w1
	b.lt .LB0_1
	ret
.LB0_3:
	mov w0, #0
	ret
	.cfi_endproc
	.size sum_positive, .-sum_positive
	.section .note.GNU-stack,"",%progbits
