	.text
	.p2align 4,,7
	.globl sum_positive
	.type sum_positive, %function
sum_positive:
	.cfi_startproc
	testl %esi, %esi
	jle .LB0_3
	xorl %eax, %eax
	xorl %ecx, %ecx
	.p2align 4,,10
.LB0_1:
	movl 0(%rdi,%rcx,4), %edx
	leal 0(%rax,%rdx,1), %r8d
	testl %edx, %edx
	cmovg %r8d, %eax
	addq $1, %rcx
	cmpl %esi, %ecx
	jl .LB0_1
	ret
.LB0_3:
	xorl %eax, %eax
	ret
	.cfi_endproc
	.size sum_positive, .-sum_positive
	.section .note.GNU-stack,"",%progbits
