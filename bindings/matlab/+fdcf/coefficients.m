function c = coefficients(g, varargin)
%COEFFICIENTS The A, B, D, E and F of the closed-form SINRs.
%   C = FDCF.COEFFICIENTS(G) has a_dl(m,k), b_dl(k,m,q), d_dl(k,l), a_ul(l),
%   b_ul(l,q), d_ul(l,i,k), e_ul(l) and f_ul(l), which are zero where the AP
%   does not serve the stream; and gamma_dl, gamma_ul, serves_dl, serves_ul.
%   With shared pilots, UE listener(p) also hears (c_dl(p,:) * sqrt(eta(:,stream(p))))^2.
%   C keeps its options, so after C.like = G, FDCF.OPTIMIZE(C) needs none.
%   C = FDCF.COEFFICIENTS(G, R) takes LSFD's weights at the allocation R.
%
%   Options are the parameters, such as 'bits', 3, 'max_bytes' (2e9) and 'inherit'.
%   G may be a struct array, as for FDCF.OPTIMIZE.
%
%   See also FDCF.EVALUATE, FDCF.OPTIMIZE.
[allocations, options] = fdcf.internal.split_allocation(varargin);
c = fdcf.internal.run_networks('coefficients', g, allocations, options);
end
