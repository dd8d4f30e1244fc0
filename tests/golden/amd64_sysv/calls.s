	.text
	.p2align 4,,7
	.globl report
	.type report, %function
report:
	.cfi_startproc
	pushq %rbx
	.cfi_def_cfa_offset 16
	addq $-16, %rsp
	.cfi_def_cfa_offset 32
	.cfi_offset 3, -16
	movq %rdi, %rbx
	movsd %xmm0, 0(%rsp)
	movsd %xmm1, 8(%rsp)
	movsd 0(%rsp), %xmm0
	mulsd 8(%rsp), %xmm0
	movq %rbx, %rsi
	leaq format(%rip), %rdi
	movl $1, %eax
	call printf
	movq %rbx, %rax
	addq $16, %rsp
	.cfi_def_cfa_offset 16
	popq %rbx
	.cfi_def_cfa_offset 8
	ret
	.cfi_endproc
	.size report, .-report
	.section .rodata
	.balign 8
	.type format, %object
	.size format, 7
format:
	.ascii "%d %f\012\000"
	.section .note.GNU-stack,"",%progbits
